#include "storage/forms/columns/scratch_file.hpp"

#include <fcntl.h>

#include <shoal/errors.hpp>
#include "storage/base/unnamed_file.hpp"
#include "storage/forms/columns/page_codec.hpp"

namespace shoal {

Result<> ScratchFile::open() {
  const std::lock_guard lock(opening_);
  if (file_) return {};
  SHOAL_LET(file, open_unnamed_file(folder_));
  file_ = std::move(file);
  return {};
}

Result<std::optional<ByteRange>> ScratchFile::write(const RowBatch& batch) {
  if (used_ >= bytes_max_) return std::optional<ByteRange>();
  const std::string bytes = encode_batch(batch);
  Result<> written = Error{ErrorCode::disk_full, {}};
  ByteRange range{0, bytes.size()};
  const std::uint64_t used = used_ += bytes.size();
  if (used <= bytes_max_) {
    range.offset = end_.fetch_add(bytes.size());
    written = open();
    if (written) written = file_->write_at(range.offset, bytes);
  }
  if (written) return std::optional(range);
  used_ -= bytes.size();
  if (written.error().code == ErrorCode::disk_full) return std::optional<ByteRange>();
  return written.error();
}

Result<RowBatch> ScratchFile::read(ByteRange range) const {
  const auto memory = allocate_bytes(range.bytes);
  char* bytes = static_cast<char*>(memory.get());
  SHOAL_LET(count, file_->read_at(range.offset, {bytes, range.bytes}));
  return decode_batch({bytes, count});
}

void ScratchFile::release(ByteRange range) {
  // A small hole frees little and costs a call. Whatever is not punched out is freed when the file closes.
  if (range.bytes >= 16 << 10)
    ::fallocate(file_->descriptor(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, range.offset, range.bytes);
  used_ -= range.bytes;
}

}  // namespace shoal
