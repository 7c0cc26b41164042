#include "storage/sql/expr/expression_budget.hpp"

#include <shoal/errors.hpp>

namespace shoal {
namespace {

thread_local ExpressionBudget* thread_budget = nullptr;

}  // namespace

ExpressionBudget::Scope::Scope(ExpressionBudget& budget) : outer_(std::exchange(thread_budget, &budget)) {}

ExpressionBudget::Scope::~Scope() {
  thread_budget = outer_;
}

bool ExpressionBudget::must_stop() {
  const ExpressionBudget* budget = thread_budget;
  return budget != nullptr && (budget->is_refused_ || (budget->is_cancelled_ && *budget->is_cancelled_));
}

Result<> ExpressionBudget::check() {
  if (!must_stop()) return {};
  const std::lock_guard lock(thread_budget->mutex_);
  return thread_budget->refusal_.value_or(Error{ErrorCode::failed, "the query was cancelled"});
}

void ExpressionBudget::keep(std::uint64_t bytes) {
  // Planning makes and drops many short ones.
  constexpr std::uint64_t counted_bytes_min = 256;
  if (thread_budget != nullptr && bytes >= counted_bytes_min) (void)thread_budget->take(bytes);
}

Result<> ExpressionBudget::take(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  const std::uint64_t wanted = held_.bytes() + bytes;
  if (wanted <= bytes_max_ && held_.try_resize(wanted)) return {};
  if (!refusal_) refusal_ = refusal_of(wanted);
  is_refused_ = true;
  return *refusal_;
}

void ExpressionBudget::give_back(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  held_.resize(held_.bytes() - bytes);
}

Error ExpressionBudget::refusal_of(std::uint64_t bytes) const {
  if (bytes <= bytes_max_) {
    return {ErrorCode::busy,
            "the node has too little memory left for the text that the query makes\nTry again when other "
            "queries have ended, or raise \"memory\" in the node's configuration."};
  }
  return make_error(ErrorCode::failed,
                    "expressions make more than the limit of {} MiB of text at once\nMake shorter texts, as "
                    "with left(), or raise `memory`{}.",
                    bytes_max_ >> 20,
                    is_on_node_ ? ", which the node holds to a share of its own memory" : "");
}

TextCharge::~TextCharge() {
  if (budget_) budget_->give_back(bytes_);
}

Result<> TextCharge::take(std::uint64_t bytes) {
  if (!budget_ && thread_budget == nullptr) return {};
  if (!budget_) budget_ = thread_budget->shared_from_this();
  SHOAL_TRY(budget_->take(bytes - bytes_));
  bytes_ = bytes;
  return {};
}

void TextCharge::attach_to(std::shared_ptr<const void>& owner) && {
  if (bytes_ == 0) return;
  owner = std::make_shared<std::pair<std::shared_ptr<const void>, TextCharge>>(std::move(owner),
                                                                               std::move(*this));
}

}  // namespace shoal
