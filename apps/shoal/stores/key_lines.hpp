#pragma once

#include <cstdint>
#include <shoal/result.hpp>
#include <string>
#include <vector>

namespace shoal {

/// Keys from standard input, one a line. A byte-order mark and the CR of a CRLF are not part of a key.
class KeyLines {
 public:
  /// The keys that have arrived, waiting only if none has, so that a program can ask and read in turn.
  /// Empty at the end.
  Result<std::vector<std::string>> next();

 private:
  Result<> take_line(std::string_view line, std::vector<std::string>& keys);

  std::string unread_;
  std::uint64_t lines_ = 0;
  bool ended_ = false;
};

}  // namespace shoal
