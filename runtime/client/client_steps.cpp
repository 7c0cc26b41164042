#include "runtime/client/client_steps.hpp"

#include "runtime/process/runtime.hpp"

namespace shoal {

Answer<wire::Write> write_once(const ClientSteps& steps, const Message<wire::Write>& request) {
  std::uint64_t id = 0;
  std::uint32_t retries = 0;
  const auto fill = [&](wire::Write::Builder out) {
    out.setStore(request->getStore());
    out.setUpdates(request->getUpdates());
    out.setReads(request->getReads());
    out.setWrites(request->getWrites());
    out.setId(id);
    out.setRetries(retries);
  };
  const std::size_t bytes = request->totalSize().wordCount * sizeof(capnp::word) + 64;
  auto answer = run_step(steps, [&](Session& session) {
    if (id == 0) id = session.runtime().random();
    auto sent = session.ask(Message<wire::Write>::build(fill, bytes));
    if (!sent && sent.error().code == ErrorCode::timeout) ++retries;
    return sent;
  });
  if (answer || retries == 0 || answer.error().code == ErrorCode::timeout) return answer;
  // The last failure says nothing of the try that went unanswered.
  Error in_doubt = answer.error().with_outcome(Error::Outcome::unknown);
  in_doubt.code = ErrorCode::timeout;
  in_doubt.message += "\nThe write may have been applied.";
  return in_doubt;
}

}  // namespace shoal
