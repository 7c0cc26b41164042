#include "actors/routing/failover.hpp"

#include <shoal/errors.hpp>

namespace shoal {

bool Failover::note(NodeId node, const Error& error) {
  const bool is_settled =
      error.outcome == Error::Outcome::applied || (stop_ != Stop::never && is_verdict(error));
  const bool may_pass =
      is_transient(error) || stop_ == Stop::never || (stop_ == Stop::at_verdict && is_in_doubt_);
  const bool may_be_applied = error.outcome == Error::Outcome::unknown || error.code == ErrorCode::timeout;
  is_in_doubt_ = !is_settled && (is_in_doubt_ || may_be_applied);
  const bool goes_on = !is_settled && may_pass;
  last_ = goes_on ? error.at(fmt::format("node {}", node)) : error;
  if (goes_on) failed_.insert(node);
  return goes_on;
}

Error Failover::error(const Error& unsent) const {
  if (!last_) return unsent;
  if (!is_in_doubt_) return *last_;
  if (advice_.empty()) return last_->with_outcome(Error::Outcome::unknown);
  return make_error(ErrorCode::timeout, "{}\n{}", last_->summary(), advice_);
}

}  // namespace shoal
