#pragma once

#include <shoal/connection.hpp>

#include "runtime/client/session.hpp"

namespace shoal {

/// Runs `step`, which takes a session and gives a Result, as one step.
template <class Step>
std::invoke_result_t<Step, Session&> run_step(const ClientSteps& steps, const Step& step) {
  std::optional<std::invoke_result_t<Step, Session&>> result;
  const Result<> ran = steps([&](const Client& client) -> Result<> {
    result.emplace(step(Session::of(client)));
    return *result ? Result<>() : result->error();
  });
  if (!ran) return ran.error();
  return *std::move(result);
}

/// Sends a write so that it is applied once, even if the step is run again.
Answer<wire::Write> write_once(const ClientSteps& steps, const Message<wire::Write>& request);

}  // namespace shoal
