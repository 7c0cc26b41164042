#include "storage/ingest/text/transcoder.hpp"

#include <iconv.h>

#include <cerrno>
#include <cstdint>

namespace shoal {

Transcoder::Transcoder(void* descriptor) : descriptor_(descriptor, ::iconv_close) {}

std::optional<Transcoder> Transcoder::open(std::string encoding) {
  // To iconv an empty name is the locale's encoding, and a slash starts options that lose characters.
  while (!encoding.empty() && encoding.find('/') == std::string::npos) {
    iconv_t descriptor = ::iconv_open("UTF-8", encoding.c_str());
    if (reinterpret_cast<std::intptr_t>(descriptor) != -1) return Transcoder(descriptor);
    // Other programs write latin-1 and utf-16-le, where iconv has latin1 and utf-16le.
    const std::size_t dash = encoding.find_last_of("-_");
    if (dash == std::string::npos) break;
    encoding.erase(dash, 1);
  }
  return std::nullopt;
}

Transcoder::Step Transcoder::convert(std::string_view bytes, std::span<char> into) {
  char* in = const_cast<char*>(bytes.data());
  char* out = into.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = into.size();
  const std::size_t status =
      ::iconv(descriptor_.get(), bytes.empty() ? nullptr : &in, &in_left, &out, &out_left);
  return {bytes.size() - in_left, into.size() - out_left, status == SIZE_MAX && errno == EILSEQ};
}

std::optional<std::string> transcode_sample(std::string_view bytes, const std::string& encoding) {
  constexpr std::size_t growth_max = 4;
  auto transcoder = Transcoder::open(encoding);
  if (!transcoder) return std::nullopt;
  std::string text(bytes.size() * growth_max, '\0');
  const Transcoder::Step step = transcoder->convert(bytes, text);
  if (step.met_invalid) return std::nullopt;
  text.resize(step.written);
  return text;
}

}  // namespace shoal
