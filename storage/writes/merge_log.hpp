#pragma once

#include "storage/writes/key_state.hpp"

namespace shoal {

/// The merges that were made to one key of a hybrid store, field by field. It is a Sibling's value.
///
/// A reader is shown the writes from some time on, and times never fall, so it needs the effect of any suffix
/// of the merges. For each field that is the last value which was set, and whatever was merged into the field
/// after that: an earlier write to it is either replaced by the later one, or hidden along with it. So the
/// log grows with the number of fields, and not with the number of merges.
///
/// It is a view of the bytes that it was decoded or made from.
class MergeLog {
 public:
  /// Carries on from a put, a delete or an earlier log. With null it lies directly on the pushed record.
  static Result<MergeLog> after(const Sibling* sibling);

  /// Adds a JSON object that check_json() has passed. `expires` is 0 to keep the expiry that there is.
  void add(std::string_view patch, UnixMs time, UnixMs expires);
  /// Notes that the value had expired, so that the merges from `time` on start from nothing. That holds only
  /// for readers who are shown the write that set the expiry. No earlier merge may have that time.
  void restart(UnixMs time);
  /// Drops what was written before that time.
  void forget_before(UnixMs time);

  /// The sibling's own `expires` is not part of it.
  std::string encode() const;

  /// 0 for never.
  UnixMs expires(UnixMs shown_from) const { return expiry_written_ >= shown_from ? expires_ : 0; }
  bool hides_pushed(UnixMs shown_from) const { return start_ && start_->written >= shown_from; }
  /// The value, for a reader who is shown at least the last merge. A record that is no JSON object counts as
  /// an empty one.
  Result<std::string> apply(UnixMs shown_from, std::optional<std::string_view> pushed) const;

  struct Field {
    /// With its quotes.
    std::string_view written_name;
    std::string name;
    /// The last JSON that was set in place of the whole field. `null` removes it. Empty if there is none.
    std::string_view value;
    UnixMs value_written = 0;
    /// When an object was last merged into it after that.
    std::optional<UnixMs> merged;
    std::vector<Field> fields;
  };

 private:
  /// The write that the merges are applied to, if it is shown.
  struct Start {
    UnixMs written = 0;
    /// Merges before this went into a value that has expired.
    UnixMs merges_from = 0;
    std::optional<std::string_view> value;
  };

  std::optional<Start> start_;
  UnixMs expires_ = 0;
  UnixMs expiry_written_ = 0;
  std::vector<Field> fields_;
};

}  // namespace shoal
