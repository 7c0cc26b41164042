#include "actors/kit/failures.hpp"

#include <algorithm>
#include <mutex>
#include <set>
#include <shoal/message.hpp>

namespace shoal {
namespace {

/// A copy that lasts as long as the program. A later release may have reasons that this one lacks, so they
/// are kept as they come, within bounds.
std::string_view lasting_reason(std::string_view reason) {
  constexpr std::size_t reasons_max = 1024;
  constexpr std::size_t reason_bytes_max = 64;
  const auto is_in_name = [](char byte) { return (byte >= 'a' && byte <= 'z') || byte == '_'; };
  if (reason.empty() || reason.size() > reason_bytes_max || !std::ranges::all_of(reason, is_in_name))
    return {};

  // Never destroyed, since an error may outlive every other static object.
  static auto* const known = new std::set<std::string, std::less<>>();
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  if (const auto found = known->find(reason); found != known->end()) return *found;
  if (known->size() == reasons_max) return {};
  return *known->emplace(reason).first;
}

}  // namespace

void write_failure(wire::Failure::Builder failure, const Error& error) {
  failure.setCode(static_cast<wire::Failure::Code>(error.code));
  failure.setMessage(error.message);
  if (!error.reason.empty()) failure.setReason(std::string(error.reason));
  failure.setOutcome(static_cast<wire::Failure::Outcome>(static_cast<int>(error.outcome) + 1));
}

Error read_failure(wire::Failure::Reader failure) {
  using Stated = wire::Failure::Outcome;
  const bool known = failure.getCode() <= wire::Failure::Code::FORBIDDEN;
  Error error{known ? static_cast<ErrorCode>(failure.getCode()) : ErrorCode::failed, failure.getMessage(),
              lasting_reason(as_view(failure.getReason()))};
  if (const Stated stated = failure.getOutcome(); stated != Stated::UNSTATED)
    error.outcome = static_cast<Error::Outcome>(static_cast<int>(std::min(stated, Stated::UNKNOWN)) - 1);
  return error;
}

}  // namespace shoal
