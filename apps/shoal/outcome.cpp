#include "apps/shoal/outcome.hpp"

#include <shoal/errors.hpp>

namespace shoal {

Error with_outcome_told(const Error& error) {
  constexpr std::string_view unchanged = "Nothing was changed.";
  // A node of release 0.1 puts these words in some messages itself.
  if (error.outcome != Error::Outcome::not_applied || error.message.find(unchanged) != std::string::npos)
    return error;
  const std::string summary = error.summary();
  const std::string remedy = summary == error.message ? "" : " " + error.message.substr(summary.size() + 1);
  return error.with_message(fmt::format("{}\n{}{}", summary, unchanged, remedy));
}

}  // namespace shoal
