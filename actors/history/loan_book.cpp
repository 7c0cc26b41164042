#include "actors/history/loan_book.hpp"

#include <fmt/core.h>

#include <cassert>

namespace shoal {
namespace {

/// Each has files that are mapped.
constexpr std::size_t loans_max = 2048;

Duration time_to_take(LoanBook::Need need) {
  return need == LoanBook::Need::now ? 2s : 30s;
}

}  // namespace

bool LoanBook::is_ready(const Key& key) const {
  const auto found = loans_.find(key);
  return found != loans_.end() && found->second.has_arrived && !found->second.is_withdrawn;
}

bool LoanBook::begin(const Key& key, std::uint64_t bytes, Need need, Time now) {
  assert(!has(key));
  if (need == Need::ahead && !may_read_ahead(bytes, now)) return false;
  while (!loans_.empty() && (bytes_ + bytes > bytes_max_ || loans_.size() >= loans_max)) {
    if (!evict_one(need, now)) return false;
  }
  loans_[key] = {fmt::format("{}/{}", folder_, ++loans_begun_), bytes, need};
  bytes_ += bytes;
  return true;
}

void LoanBook::hasten(const Key& key, Time now) {
  Loan& loan = loans_.at(key);
  loan.need = Need::now;
  if (loan.has_arrived) loan.kept_until = now + time_to_take(Need::now);
}

void LoanBook::finish(const Key& key, std::shared_ptr<const HeldVersion> partition, Time now) {
  Loan& loan = loans_.at(key);
  loan.has_arrived = true;
  loan.kept_until = now + time_to_take(loan.need);
  partitions_.add(key, std::move(partition));
}

void LoanBook::abandon(const Key& key) {
  assert(!loans_.at(key).has_arrived);
  try_remove(key);
}

void LoanBook::withdraw(const Key& key) {
  if (!is_ready(key)) return;
  loans_.at(key).is_withdrawn = true;
  partitions_.withdraw(key);
}

void LoanBook::withdraw_copy(std::uint64_t copy) {
  for (auto loan = loans_.lower_bound({copy, 0}); loan != loans_.end() && loan->first.first == copy; ++loan)
    withdraw(loan->first);
}

void LoanBook::sweep() {
  std::vector<Key> withdrawn;
  for (const auto& [key, loan] : loans_) {
    if (loan.is_withdrawn) withdrawn.push_back(key);
  }
  for (const Key& key : withdrawn) try_remove(key);
}

std::set<std::uint64_t> LoanBook::copies() const {
  std::set<std::uint64_t> found;
  for (const auto& [key, loan] : loans_) found.insert(key.first);
  return found;
}

bool LoanBook::is_awaiting_reader(const Key& key, const Loan& loan, Time now) const {
  return now < loan.kept_until && !loan.is_withdrawn && partitions_.use_of(key).last_taken == 0;
}

bool LoanBook::may_read_ahead(std::uint64_t bytes, Time now) const {
  std::size_t count = 1;
  for (const auto& [key, loan] : loans_) {
    if (loan.need != Need::ahead || !is_awaiting_reader(key, loan, now)) continue;
    bytes += loan.bytes;
    ++count;
  }
  return bytes <= bytes_max_ / 2 && count <= loans_max / 2;
}

bool LoanBook::evict_one(Need need, Time now) {
  // One that was read ahead goes last, and of those the one that will be read last.
  using Rank = std::tuple<bool, std::uint64_t, Duration>;
  std::optional<std::pair<Rank, Key>> first;
  for (const auto& [key, loan] : loans_) {
    const BorrowedPartitions::Use use = partitions_.use_of(key);
    const bool is_awaited = is_awaiting_reader(key, loan, now);
    if (!loan.has_arrived || use.is_in_use) continue;
    if (is_awaited && (need == Need::ahead || loan.need == Need::now)) continue;
    const Rank rank{is_awaited, use.last_taken, is_awaited ? now - loan.kept_until : Duration()};
    if (!first || rank < first->first) first.emplace(rank, key);
  }
  return first && try_remove(first->second);
}

bool LoanBook::try_remove(const Key& key) {
  if (!partitions_.try_remove(key)) return false;
  const auto loan = loans_.find(key);
  bytes_ -= loan->second.bytes;
  unused_folders_.push_back(std::move(loan->second.folder));
  loans_.erase(loan);
  return true;
}

}  // namespace shoal
