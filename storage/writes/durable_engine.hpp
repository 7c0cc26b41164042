#pragma once

#include "storage/writes/batch_engine.hpp"

namespace shoal {

/// What Shoal's own stored engines add to an Engine, so that damage to them can be found and contained.
class DurableEngine : public BatchEngine {
 public:
  /// Reads the engine's file of that number, from 0, against its checksums and past every cache of its own.
  /// Gives its size, or nothing once there are no more. Fails with `damaged`. Safe beside writes.
  virtual Result<std::optional<std::uint64_t>> verify_file(std::size_t number) const = 0;

  /// For salvage: visits the keys from `from` up to but not including `end` that any readable part of the
  /// engine names, in any order and perhaps twice. get() then tells whether each still has a value that no
  /// damaged part may have replaced.
  virtual Result<> surviving_keys(std::string_view from, std::string_view end,
                                  const std::function<void(std::string_view key)>& visit) const = 0;

  /// From the thread that writes: moves the end of the log on by a page, with bytes that mean nothing. A
  /// power cut can tear the log's last page, which then holds no earlier write.
  virtual Result<> pad_log() = 0;
};

}  // namespace shoal
