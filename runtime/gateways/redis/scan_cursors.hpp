#pragma once

#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>

namespace shoal {

/// Redis's clients need a cursor to be a number, and Shoal's do not fit one. So a gateway remembers the
/// latest. A client may go on with a scan on another connection, so it is safe across threads.
class ScanCursors {
 public:
  struct Place {
    std::string store;
    /// Empty at the store's start.
    std::string cursor;
  };

  /// Gives its number, which is made from `random`, is not 0, and fits a double.
  std::uint64_t keep(Place place, std::uint64_t random) {
    const std::lock_guard lock(mutex_);
    std::uint64_t number = random >> 12 | 1;
    while (places_.contains(number)) number += 2;
    bytes_ += bytes_of(place);
    places_.emplace(number, std::move(place));
    for (order_.push_back(number); bytes_ > bytes_max; order_.pop_front())
      bytes_ -= bytes_of(places_.extract(order_.front()).mapped());
    return number;
  }

  /// Nothing if it has been forgotten.
  std::optional<Place> find(std::uint64_t number) const {
    const std::lock_guard lock(mutex_);
    const auto found = places_.find(number);
    return found == places_.end() ? std::nullopt : std::optional(found->second);
  }

 private:
  static constexpr std::size_t bytes_max = std::size_t{4} << 20;
  static std::size_t bytes_of(const Place& place) { return place.store.size() + place.cursor.size() + 128; }

  mutable std::mutex mutex_;
  std::unordered_map<std::uint64_t, Place> places_;
  std::deque<std::uint64_t> order_;
  std::size_t bytes_ = 0;
};

}  // namespace shoal
