#pragma once

#include <boost/dynamic_bitset.hpp>
#include <memory>
#include <optional>
#include <vector>

namespace shoal {

// A subplan is one segment of each relation of a join. The join's result is the union of its subplans'.

using SegmentSet = boost::dynamic_bitset<>;

/// Some segments of each relation. It stands for every subplan that can be made of them.
using SubplanBox = std::vector<SegmentSet>;

/// A set of subplans. There can be more than could ever be listed, so it is a tree with a level for each
/// relation, in which segments that have the same partners share a branch.
class SubplanSet {
 public:
  explicit SubplanSet(const SubplanBox& box);

  bool empty() const { return root_ == nullptr; }
  double size() const;

  void remove(const SubplanBox& box);

  /// The members that lie within `bounds`, as boxes that do not overlap.
  std::vector<SubplanBox> boxes_within(const SubplanBox& bounds) const;
  /// For each segment of each relation, how many of the members within `bounds` it is part of.
  std::vector<std::vector<double>> counts_within(const SubplanBox& bounds) const;

  /// The segments that are part of any member.
  const SubplanBox& segments() const { return segments_; }
  /// One member. The set is not empty.
  SubplanBox first() const;

 private:
  struct Node;
  using NodePointer = std::shared_ptr<const Node>;

  void find_segments();

  NodePointer root_;
  SubplanBox segments_;
};

struct EvictionChoice {
  std::size_t relation = 0;
  std::size_t segment = 0;
  /// The subplans with this segment that can be executed now, then all that are pending. Less is evicted.
  std::pair<double, double> worth;
};

/// The maximal-progress policy. `at_hand` is what the cache holds, and the segment that has just arrived.
std::optional<EvictionChoice> choose_eviction(const SubplanSet& pending, const SubplanBox& at_hand,
                                              const SubplanBox& candidates);

/// The members of a set, in order.
std::vector<std::size_t> members_of(const SegmentSet& set);

}  // namespace shoal
