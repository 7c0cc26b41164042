#include "storage/ingest/text/decoder.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/unicode.hpp"
#include "storage/ingest/text/code_page.hpp"
#include "storage/ingest/text/encoding.hpp"
#include "storage/ingest/text/transcoder.hpp"

namespace shoal {
namespace {

constexpr std::size_t code_page_sample_bytes = std::size_t{1} << 20;
constexpr std::size_t context_bytes = 64;
constexpr std::size_t encoded_bytes_max = 8;  // With the escape sequence before it.

/// Where UTF-8's accented letters or typographic marks first appear; as windows-1252 they read "Ã©" or "â€™".
std::size_t find_utf8_in_western_text(std::string_view bytes) {
  std::size_t at = bytes.find('\xc3');
  while (at != std::string_view::npos && utf8_prefix_bytes(bytes.substr(at, 2)) == 0) {
    at = bytes.find('\xc3', at + 1);
  }
  return std::min(at, bytes.find("\xe2\x80"));
}

class Decoder final : public ByteSource {
 public:
  Decoder(InputBuffer bytes, Notify notify) : bytes_(std::move(bytes)), notify_(std::move(notify)) {}

  Result<> use_encoding(const std::string& encoding) {
    encoding_ = encoding;
    if (encoding == "UTF-8") return {};
    transcoder_ = Transcoder::open(encoding);
    if (transcoder_) return {};
    return invalid("{} is not an encoding that this machine knows\niconv --list prints them.",
                   quote(encoding));
  }

  Result<std::size_t> read(std::span<char> into) override {
    for (;;) {
      SHOAL_TRY(bytes_.fill(encoded_bytes_max));
      if (bytes_.view().empty()) return transcoder_ ? transcoder_->convert({}, into).written : 0;
      SHOAL_LET(written, encoding_.empty() ? pass_ascii(into)
                         : transcoder_     ? transcode(into)
                                           : pass_utf8(into));
      if (written > 0) return written;
    }
  }

 private:
  std::size_t pass(std::size_t count, std::span<char> into) {
    bytes_.view().copy(into.data(), count);
    bytes_.consume(count);
    return count;
  }

  Result<std::size_t> pass_ascii(std::span<char> into) {
    const std::size_t count = ascii_prefix_bytes(bytes_.view().substr(0, into.size()));
    if (count == 0) SHOAL_TRY(choose_encoding());
    const std::size_t kept = std::min(count, context_bytes);
    context_ += bytes_.view().substr(count - kept, kept);
    context_.erase(0, context_.size() - std::min(context_.size(), context_bytes));
    return pass(count, into);
  }

  Result<std::size_t> pass_utf8(std::span<char> into) {
    const std::size_t count = utf8_prefix_bytes(bytes_.view().substr(0, into.size()));
    if (count == 0) return not_in_encoding();
    return pass(count, into);
  }

  Result<std::size_t> transcode(std::span<char> into) {
    std::string_view bytes = bytes_.view().substr(0, into.size() / 4);
    if (is_guess_ && encoding_ == "WINDOWS-1252") {
      // The bytes held back may be the first of a pair.
      const std::size_t utf8_at = find_utf8_in_western_text(bytes);
      bytes = bytes.substr(0, std::min(utf8_at, bytes.size() - (bytes.size() > 1 ? 1 : 0)));
      if (bytes.empty()) return not_in_encoding();
    }
    const Transcoder::Step step = transcoder_->convert(bytes, into);
    if (step.read == 0 && step.written == 0) return not_in_encoding();
    bytes_.consume(step.read);
    return step.written;
  }

  Result<> choose_encoding() {
    is_guess_ = true;
    SHOAL_LET(ahead, bytes_.peek(code_page_sample_bytes));
    const std::string sample = context_ + std::string(ahead);
    const bool is_valid_but_cut =
        ahead.size() == code_page_sample_bytes && utf8_prefix_bytes(ahead) + encoded_bytes_max > ahead.size();
    if (is_valid_but_cut || is_partly_utf8(sample)) return use_encoding("UTF-8");
    SHOAL_LET(guess, guess_code_page(sample));
    notify_(fmt::format("not UTF-8, so read as {}, in which it has {}. If that is wrong, add `encoding`.",
                        guess.encoding, quote(guess.example)));
    return use_encoding(guess.encoding);
  }

  Error not_in_encoding() const {
    const auto byte = static_cast<unsigned char>(bytes_.view().front());
    if (is_guess_) {
      return invalid(
          "byte 0x{:02X} is not {}, which the rest of the file seems to be\nIf the file is all in one "
          "encoding, name it with `encoding`. If it mixes them, correct this line.",
          byte, encoding_);
    }
    return invalid(
        "the text is not valid {} at byte 0x{:02X}\nThe file is damaged or cut short, or it needs another "
        "`encoding`.",
        encoding_, byte);
  }

  InputBuffer bytes_;
  Notify notify_;
  std::string encoding_;  ///< Empty while there has been only ASCII.
  bool is_guess_ = false;
  std::optional<Transcoder> transcoder_;
  std::string context_;  ///< The last of that ASCII, in which the word that decides the encoding starts.
};

}  // namespace

Result<InputBuffer> decode_text(InputBuffer bytes, const std::string& encoding, Notify notify) {
  SHOAL_LET(start, bytes.peek(encoding_sample_bytes));
  std::string chosen = encoding;
  if (const auto marked = find_marked_encoding(start)) {
    // "UTF-16" leaves the byte order open, and iconv would take this machine's.
    const bool leaves_order_open = !encoding.empty() && marked->name.starts_with(encoding);
    if (marked->mark_bytes > 0 || encoding.empty() || leaves_order_open) chosen = marked->name;
    if (!encoding.empty() && !chosen.starts_with(encoding)) {
      notify(fmt::format("read as {}, not {}, because its byte-order mark says so.", chosen, encoding));
    }
    bytes.consume(marked->mark_bytes);
  }
  auto decoder = std::make_unique<Decoder>(std::move(bytes), std::move(notify));
  if (!chosen.empty()) SHOAL_TRY(decoder->use_encoding(chosen));
  return InputBuffer(std::move(decoder));
}

}  // namespace shoal
