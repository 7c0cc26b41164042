#include "tests/simulation/history.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "storage/base/text.hpp"

namespace shoal::testing {
namespace {

using Kind = KeyOperation::Kind;
using Outcome = KeyOperation::Outcome;
using Writes = std::vector<const KeyOperation*>;

/// No simulated message or disk is slower, so a write whose outcome is unknown has replaced what it ever will
/// by then.
constexpr Duration straggle_max = 30s;

bool is_done_before(const KeyOperation& write, const KeyOperation& later) {
  return write.outcome == Outcome::acknowledged && write.ended < later.began;
}

bool may_have_replaced(const KeyOperation& other, const KeyOperation& write, const KeyOperation& read) {
  return &other != &write && other.outcome != Outcome::refused && other.began <= read.ended &&
         other.ended + (other.outcome == Outcome::unknown ? straggle_max : 0s) >= write.began;
}

const KeyOperation* find_source(const Writes& writes, const std::string& value, const KeyOperation& read) {
  const auto found = std::ranges::find_if(writes, [&](const KeyOperation* write) {
    return write->value == value && write->outcome != Outcome::refused && write->began <= read.ended;
  });
  return found == writes.end() ? nullptr : *found;
}

std::string check_register(const Writes& writes, const KeyOperation& read) {
  const auto overtaker_of = [&](const KeyOperation& write) {
    return std::ranges::find_if(writes, [&](const KeyOperation* later) {
      return is_done_before(write, *later) && is_done_before(*later, read);
    });
  };
  for (const std::string& value : read.siblings) {
    const KeyOperation* source = find_source(writes, value, read);
    if (source == nullptr) return value + " was refused, or never written";
    if (std::ranges::count(read.siblings, value) > 1) return value + " is its own sibling";
    if (const auto later = overtaker_of(*source); later != writes.end())
      return value +
             ((*later)->kind == Kind::remove ? " was deleted, and has returned" : " had been replaced");
  }
  for (const KeyOperation* write : writes) {
    if (write->kind != Kind::put || !is_done_before(*write, read) ||
        std::ranges::count(read.siblings, write->value) > 0)
      continue;
    // Whatever replaced it must be in the answer, unless that is a delete.
    const bool is_explained = std::ranges::any_of(writes, [&](const KeyOperation* other) {
      return may_have_replaced(*other, *write, read) &&
             (other->kind == Kind::remove ? overtaker_of(*other) == writes.end() : !read.siblings.empty());
    });
    if (!is_explained) return write->value + " was acknowledged, and is lost";
  }
  return {};
}

std::string check_list(const Writes& writes, const KeyOperation& read, bool allows_repeats) {
  std::set<std::string> all;
  for (const std::string& list : read.siblings) {
    std::set<std::string> own;
    for (const std::string& element : split(list.substr(1, list.size() - 2), ',')) {
      if (!own.insert(element).second && !allows_repeats) return element + " was applied twice";
      if (find_source(writes, element, read) == nullptr) return element + " was refused, or never written";
    }
    all.merge(own);
  }
  for (const KeyOperation* write : writes) {
    if (is_done_before(*write, read) && !all.contains(write->value))
      return write->value + " was acknowledged, and is lost";
  }
  return {};
}

}  // namespace

std::vector<std::string> check_history(const std::vector<KeyOperation>& history, bool allows_repeats) {
  std::map<std::string, Writes> by_key;
  for (const KeyOperation& operation : history) {
    if (operation.kind != Kind::read) by_key[operation.key].push_back(&operation);
  }
  std::vector<std::string> faults;
  for (const KeyOperation& read : history) {
    if (read.kind != Kind::read || read.outcome != Outcome::acknowledged) continue;
    const Writes& writes = by_key[read.key];
    const bool is_list = !writes.empty() && writes.front()->kind == Kind::add;
    const std::string fault =
        is_list ? check_list(writes, read, allows_repeats) : check_register(writes, read);
    if (!fault.empty())
      faults.push_back(fmt::format("{} at {} ms: {}", read.key, read.began.time_since_epoch() / 1ms, fault));
  }
  return faults;
}

}  // namespace shoal::testing
