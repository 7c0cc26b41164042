#include "storage/base/value_codec.hpp"

#include <zdict.h>
#include <zstd.h>

#include <algorithm>
#include <new>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/value_buffer.hpp"

namespace shoal {
namespace {

constexpr std::string_view frame_magic = "\x28\xb5\x2f\xfd";
/// A frame of this size holds little more than its own headers.
constexpr std::size_t compressed_value_bytes_min = 16;

template <class Context>
Context* allocated(Context* context) {
  if (context == nullptr) throw std::bad_alloc();
  return context;
}

}  // namespace

std::string train_dictionary(std::string_view samples, std::span<const std::size_t> sample_sizes) {
  constexpr std::size_t samples_min = 16;
  constexpr std::size_t bytes_min = 512;
  constexpr std::size_t bytes_max = std::size_t{32} << 10;
  // Every copy of the store carries the dictionary, so it must stay small beside what it compresses.
  std::string dictionary(std::min(samples.size() / 32, bytes_max), '\0');
  if (sample_sizes.size() < samples_min || dictionary.size() < bytes_min) return {};

  const std::size_t bytes = ZDICT_trainFromBuffer(dictionary.data(), dictionary.size(), samples.data(),
                                                  sample_sizes.data(), sample_sizes.size());
  dictionary.resize(ZDICT_isError(bytes) ? 0 : bytes);
  return dictionary;
}

ValueEncoder::ValueEncoder(std::string_view dictionary)
    : context_(allocated(ZSTD_createCCtx()), ZSTD_freeCCtx) {
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_dictIDFlag, 0);
  if (ZSTD_isError(ZSTD_CCtx_loadDictionary(context_.get(), dictionary.data(), dictionary.size()))) {
    throw std::bad_alloc();
  }
}

Result<std::optional<std::string_view>> ValueEncoder::compress(std::string_view value, ValueBuffer& scratch) {
  std::optional<std::string_view> stored;
  if (value.size() < compressed_value_bytes_min) return stored;

  const std::size_t capacity = ZSTD_compressBound(value.size());
  char* frame = scratch.room(capacity);
  const std::size_t bytes = ZSTD_compress2(context_.get(), frame, capacity, value.data(), value.size());
  if (ZSTD_isError(bytes)) {
    return make_error(ErrorCode::failed, "cannot compress a value: {}", ZSTD_getErrorName(bytes));
  }
  if (bytes - frame_magic.size() < value.size()) stored.emplace(frame + frame_magic.size(), frame + bytes);
  return stored;
}

Result<std::shared_ptr<const ValueDecoder>> ValueDecoder::make(std::string_view dictionary) {
  auto decoder = std::make_shared<ValueDecoder>();
  if (!dictionary.empty()) {
    decoder->dictionary_ = {ZSTD_createDDict(dictionary.data(), dictionary.size()), ZSTD_freeDDict};
    if (!decoder->dictionary_) {
      return make_error(ErrorCode::damaged, "the manifest is damaged: its dictionary cannot be loaded");
    }
  }
  return {std::move(decoder)};
}

std::optional<std::string_view> ValueDecoder::decompress(std::string_view stored, ValueBuffer& buffer) const {
  thread_local const std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context(
      allocated(ZSTD_createDCtx()), ZSTD_freeDCtx);
  const std::string frame = std::string(frame_magic).append(stored);
  // Zstd reports a malformed frame as a size far past the limit.
  const std::uint64_t bytes = ZSTD_getFrameContentSize(frame.data(), frame.size());
  if (bytes > value_bytes_max) return std::nullopt;

  char* value = buffer.room(bytes);
  const std::size_t written =
      ZSTD_decompress_usingDDict(context.get(), value, bytes, frame.data(), frame.size(), dictionary_.get());
  if (written != bytes) return std::nullopt;
  buffer.keep(bytes);
  return std::string_view(value, bytes);
}

}  // namespace shoal
