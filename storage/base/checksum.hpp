#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

struct XXH3_state_s;

namespace shoal {

/// XXH3-64.
std::uint64_t checksum(std::string_view bytes);

/// The same checksum, of bytes that arrive in pieces.
class RunningChecksum {
 public:
  RunningChecksum();

  void add(std::string_view bytes);
  std::uint64_t value() const;

 private:
  std::unique_ptr<XXH3_state_s, void (*)(XXH3_state_s*)> state_;
};

}  // namespace shoal
