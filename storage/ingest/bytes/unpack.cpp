#include "storage/ingest/bytes/unpack.hpp"

#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <new>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr int zstd_window_log_max = 27;

/// Drives a decompressor over streams that follow one another.
class Unpacker : public ByteSource {
 public:
  Unpacker(InputBuffer packed, std::string_view name) : packed_(std::move(packed)), name_(name) {}
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;

  Result<std::size_t> read(std::span<char> into) final {
    for (;;) {
      SHOAL_TRY(packed_.fill(1));
      const std::string_view packed = packed_.view();
      if (between_streams_ && packed.empty()) return 0;
      if (between_streams_ && packed.front() == '\0') {  // Block devices and tape tools pad with zeros.
        packed_.consume(std::min(packed.find_first_not_of('\0'), packed.size()));
        continue;
      }
      SHOAL_LET(done, step(packed, into));
      packed_.consume(done.read);
      between_streams_ = done.ended_stream;
      if (done.written > 0) return done.written;
      if (packed.empty() && !between_streams_) {
        return invalid("the {} data is cut short\nCopy or download the file again.", name_);
      }
    }
  }

 protected:
  struct Step {
    std::size_t read;
    std::size_t written;
    bool ended_stream;
  };

  virtual Result<Step> step(std::string_view packed, std::span<char> into) = 0;

  Error damaged(std::string_view reason) const {
    return invalid("the {} data is damaged: {}\nCopy or download the file again.", name_, reason);
  }

 private:
  InputBuffer packed_;
  std::string_view name_;
  bool between_streams_ = false;
};

class GzipUnpacker final : public Unpacker {
 public:
  GzipUnpacker(InputBuffer packed, bool is_raw)
      : Unpacker(std::move(packed), is_raw ? "deflate" : "gzip"), is_raw_(is_raw) {
    constexpr int expect_gzip_header = 16;
    if (inflateInit2(&stream_, is_raw ? -MAX_WBITS : MAX_WBITS + expect_gzip_header) != Z_OK)
      throw std::bad_alloc();
  }
  ~GzipUnpacker() override { inflateEnd(&stream_); }

 private:
  Result<Step> step(std::string_view packed, std::span<char> into) override {
    // Some writers leave a part of zlib's trailer.
    if (is_raw_ && has_ended_) return Step{packed.size(), 0, true};
    stream_.next_in = reinterpret_cast<const Bytef*>(packed.data());
    stream_.avail_in = packed.size();
    stream_.next_out = reinterpret_cast<Bytef*>(into.data());
    stream_.avail_out = into.size();
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
      return damaged(stream_.msg != nullptr ? stream_.msg : zError(status));
    }
    const Step done{packed.size() - stream_.avail_in, into.size() - stream_.avail_out,
                    status == Z_STREAM_END};
    has_ended_ = done.ended_stream;
    if (done.ended_stream) inflateReset(&stream_);
    return done;
  }

  bool is_raw_;
  bool has_ended_ = false;
  z_stream stream_{};
};

class ZstdUnpacker final : public Unpacker {
 public:
  explicit ZstdUnpacker(InputBuffer packed) : Unpacker(std::move(packed), "zstd") {
    if (context_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, zstd_window_log_max);
  }
  ~ZstdUnpacker() override { ZSTD_freeDCtx(context_); }

 private:
  Result<Step> step(std::string_view packed, std::span<char> into) override {
    ZSTD_inBuffer in{packed.data(), packed.size(), 0};
    ZSTD_outBuffer out{into.data(), into.size(), 0};
    const std::size_t status = ZSTD_decompressStream(context_, &out, &in);
    if (ZSTD_getErrorCode(status) == ZSTD_error_frameParameter_windowTooLarge) {
      return make_error(ErrorCode::too_large,
                        "the zstd data needs a window past the limit of {} MiB\n"
                        "Unpack it with zstd -dc --long=31, and pipe that in as -.",
                        1 << (zstd_window_log_max - 20));
    }
    if (ZSTD_isError(status)) return damaged(ZSTD_getErrorName(status));
    return Step{in.pos, out.pos, status == 0};
  }

  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

bool is_zstd(std::string_view start) {
  // Parallel compressors put a skippable frame first.
  return start == "\x28\xb5\x2f\xfd" ||
         (start.size() == 4 && (start[0] & 0xf0) == 0x50 && start.ends_with("\x2a\x4d\x18"));
}

}  // namespace

Result<InputBuffer> unpack(InputBuffer stored) {
  SHOAL_LET(start, stored.peek(4));
  if (start.starts_with("\x1f\x8b\x08"))
    return InputBuffer(std::make_unique<GzipUnpacker>(std::move(stored), false));
  if (is_zstd(start)) return InputBuffer(std::make_unique<ZstdUnpacker>(std::move(stored)));
  return stored;
}

InputBuffer inflate_raw(InputBuffer packed) {
  return InputBuffer(std::make_unique<GzipUnpacker>(std::move(packed), true));
}

}  // namespace shoal
