#include "apps/shoal/outcome.hpp"

namespace shoal {

Result<Exit> tell_if_unchanged(Result<Exit> ended) {
  if (ended || ended.error().outcome != Error::Outcome::not_applied) return ended;
  const Error& error = ended.error();
  // The catalog words these itself, for every kind of change.
  if (error.code == ErrorCode::unavailable || error.code == ErrorCode::busy) return ended;
  const std::string summary = error.summary();
  const std::string remedy = summary == error.message ? "" : " " + error.message.substr(summary.size() + 1);
  return error.with_message(summary + "\nNothing was changed." + remedy);
}

}  // namespace shoal
