#pragma once

#include <shoal/pushes.capnp.h>

#include "runtime/client/session.hpp"

namespace shoal {

/// Decides where the numbers of loaded lines begin. They are the lines' keys, so a second file that was
/// numbered from 1 would replace the first.
class LineNumbering {
 public:
  using ReadPage = std::function<Answer<wire::Scan>(const Message<wire::Scan>&)>;

  static Result<LineNumbering> of(wire::Load::Reader request);

  /// The number that comes before the first line's. Unless the request says what to do, it fails if the store
  /// has any key that is a line's number. Only the first call reads the store.
  Result<std::uint64_t> lines_before(const ReadPage& read, const std::string& name, const Store& store);

  /// What to tell a user whose load has stopped part of the way.
  std::string_view advice_to_resume() const;

 private:
  enum class Mode { refuse, append, replace };

  explicit LineNumbering(Mode mode) : mode_(mode) {}

  /// The highest such key, or the first that is found if one is enough to refuse. 0 if there is none.
  Result<std::uint64_t> find_line(const ReadPage& read, const std::string& name, const Store& store) const;

  Mode mode_;
  std::optional<std::uint64_t> lines_before_;
};

}  // namespace shoal
