#include "storage/sql/mjoin/subplans.hpp"

#include <algorithm>
#include <span>

namespace shoal {

/// Immutable, and never empty. Its branches have no segment in common and no equal `rest`, and are in order
/// of their first segments, so equal sets have equal trees.
struct SubplanSet::Node {
  using Levels = std::span<const SegmentSet>;
  using Counts = std::span<std::vector<double>>;

  struct Branch {
    SegmentSet segments;
    NodePointer rest;  ///< Null at the last relation.
  };

  std::vector<Branch> branches;

  static bool are_equal(const NodePointer& one, const NodePointer& other) {
    return one == other ||
           std::ranges::equal(one->branches, other->branches, [](const Branch& left, const Branch& right) {
             return left.segments == right.segments && are_equal(left.rest, right.rest);
           });
  }

  void add(SegmentSet segments, const NodePointer& rest) {
    if (segments.none()) return;
    const auto same =
        std::ranges::find_if(branches, [&](const Branch& branch) { return are_equal(branch.rest, rest); });
    if (same != branches.end()) {
      same->segments |= segments;
    } else {
      branches.push_back({std::move(segments), rest});
    }
  }

  static NodePointer without(const NodePointer& node, Levels box) {
    auto left = std::make_shared<Node>();
    std::vector<Branch> changed;
    for (const Branch& branch : node->branches) {
      const bool is_touched = branch.segments.intersects(box.front());
      const NodePointer rest = is_touched && branch.rest ? without(branch.rest, box.subspan(1)) : nullptr;
      if (!is_touched || (rest && rest == branch.rest)) {
        left->branches.push_back(branch);
        continue;
      }
      if (SegmentSet outside = branch.segments - box.front(); outside.any())
        left->branches.push_back({std::move(outside), branch.rest});
      changed.push_back({branch.segments & box.front(), rest});
    }
    if (changed.empty()) return node;
    for (Branch& branch : changed) {
      if (branch.rest) left->add(std::move(branch.segments), branch.rest);
    }
    std::ranges::sort(left->branches, {}, [](const Branch& branch) { return branch.segments.find_first(); });
    return left->branches.empty() ? nullptr : left;
  }

  /// Gives the number of members within the bounds, and adds `weight` times each segment's share to `counts`.
  double count(Levels bounds, double weight, Counts counts) const {
    double total = 0;
    for (const Branch& branch : branches) {
      const SegmentSet inside = branch.segments & bounds.front();
      const auto width = static_cast<double>(inside.count());
      if (width == 0) continue;
      const double below = branch.rest ? branch.rest->count(bounds.subspan(1), weight * width,
                                                            counts.empty() ? counts : counts.subspan(1))
                                       : 1;
      if (!counts.empty()) {
        for (const std::size_t segment : members_of(inside)) counts.front()[segment] += weight * below;
      }
      total += width * below;
    }
    return total;
  }

  void list(Levels bounds, SubplanBox& path, std::vector<SubplanBox>& boxes) const {
    for (const Branch& branch : branches) {
      if (!branch.segments.intersects(bounds.front())) continue;
      path.push_back(branch.segments & bounds.front());
      if (branch.rest) {
        branch.rest->list(bounds.subspan(1), path, boxes);
      } else {
        boxes.push_back(path);
      }
      path.pop_back();
    }
  }

  void add_segments(std::span<SegmentSet> segments) const {
    for (const Branch& branch : branches) {
      segments.front() |= branch.segments;
      if (branch.rest) branch.rest->add_segments(segments.subspan(1));
    }
  }
};

SubplanSet::SubplanSet(const SubplanBox& box) : segments_(box) {
  if (std::ranges::all_of(box, &SegmentSet::any)) {
    for (auto level = box.rbegin(); level != box.rend(); ++level)
      root_ = std::make_shared<Node>(Node{{{*level, root_}}});
  }
  find_segments();
}

void SubplanSet::find_segments() {
  for (SegmentSet& segments : segments_) segments.reset();
  if (root_) root_->add_segments(segments_);
}

double SubplanSet::size() const {
  return root_ ? root_->count(segments_, 1, {}) : 0;
}

void SubplanSet::remove(const SubplanBox& box) {
  if (root_) root_ = Node::without(root_, box);
  find_segments();
}

std::vector<SubplanBox> SubplanSet::boxes_within(const SubplanBox& bounds) const {
  std::vector<SubplanBox> boxes;
  SubplanBox path;
  if (root_) root_->list(bounds, path, boxes);
  return boxes;
}

std::vector<std::vector<double>> SubplanSet::counts_within(const SubplanBox& bounds) const {
  std::vector<std::vector<double>> counts;
  counts.reserve(bounds.size());
  for (const SegmentSet& segments : bounds) counts.emplace_back(segments.size());
  if (root_) root_->count(bounds, 1, counts);
  return counts;
}

SubplanBox SubplanSet::first() const {
  SubplanBox box;
  for (const Node* node = root_.get(); node != nullptr; node = node->branches.front().rest.get()) {
    const SegmentSet& segments = node->branches.front().segments;
    box.emplace_back(segments.size()).set(segments.find_first());
  }
  return box;
}

std::optional<EvictionChoice> choose_eviction(const SubplanSet& pending, const SubplanBox& at_hand,
                                              const SubplanBox& candidates) {
  if (std::ranges::none_of(candidates, &SegmentSet::any)) return {};
  const auto executable = pending.counts_within(at_hand);
  const auto all = pending.counts_within(pending.segments());
  std::optional<EvictionChoice> choice;
  for (std::size_t relation = 0; relation < candidates.size(); ++relation) {
    for (const std::size_t segment : members_of(candidates[relation])) {
      const std::pair worth(executable[relation][segment], all[relation][segment]);
      if (!choice || worth < choice->worth) choice = {relation, segment, worth};
    }
  }
  return choice;
}

std::vector<std::size_t> members_of(const SegmentSet& set) {
  std::vector<std::size_t> members;
  for (std::size_t member = set.find_first(); member != SegmentSet::npos; member = set.find_next(member))
    members.push_back(member);
  return members;
}

}  // namespace shoal
