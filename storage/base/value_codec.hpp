#pragma once

#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <span>
#include <string>
#include <string_view>

struct ZSTD_CCtx_s;
struct ZSTD_DDict_s;

namespace shoal {

class ValueBuffer;

// A compressed value is one zstd frame without its magic number, which would cost a short value 4 bytes.

/// Trains a dictionary on values laid end to end. It is empty when they are too few or too short to learn
/// from.
std::string train_dictionary(std::string_view samples, std::span<const std::size_t> sample_sizes);

/// Compresses the values of one build. One thread uses it at a time.
class ValueEncoder {
 public:
  explicit ValueEncoder(std::string_view dictionary);

  /// The stored form, held in `scratch`, or nothing if the value is better stored as it is.
  Result<std::optional<std::string_view>> compress(std::string_view value, ValueBuffer& scratch);

 private:
  std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> context_;
};

/// Restores the values of one build. Safe across threads.
class ValueDecoder {
 public:
  /// Fails with `damaged` for a dictionary that zstd cannot load.
  static Result<std::shared_ptr<const ValueDecoder>> make(std::string_view dictionary);

  /// The value, kept in `buffer`, or nothing if it is damaged. `stored` may lie in the buffer's unclaimed
  /// room.
  std::optional<std::string_view> decompress(std::string_view stored, ValueBuffer& buffer) const;

 private:
  std::shared_ptr<ZSTD_DDict_s> dictionary_;
};

}  // namespace shoal
