#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace shoal {

/// Converts one stream to UTF-8, through iconv. It never drops or replaces a character.
class Transcoder {
 public:
  struct Step {
    std::size_t read = 0;
    std::size_t written = 0;
    bool met_invalid = false;  ///< The bytes after those read are not text in this encoding.
  };

  /// Nothing if iconv knows no such encoding.
  static std::optional<Transcoder> open(std::string encoding);

  /// Converts as many whole characters as fit. Empty `bytes` mean the end, and release what was held back.
  Step convert(std::string_view bytes, std::span<char> into);

 private:
  explicit Transcoder(void* descriptor);

  std::unique_ptr<void, int (*)(void*)> descriptor_;
};

/// A sample as UTF-8, or nothing if it is not in that encoding. A last character that was cut is left out.
std::optional<std::string> transcode_sample(std::string_view bytes, const std::string& encoding);

}  // namespace shoal
