#include "storage/objects/object_body.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"

namespace shoal {

Result<std::size_t> ObjectBody::read_at(std::uint64_t offset, std::span<char> into) const {
  if (offset >= size_) return std::size_t{0};
  into = into.first(std::min<std::uint64_t>(into.size(), size_ - offset));
  if (file_ == nullptr) return bytes_.copy(into.data(), into.size(), offset);
  SHOAL_LET(count, file_->read_at(offset, into));
  if (count < into.size()) return make_error(ErrorCode::failed, "{} was cut short", file_->path());
  return count;
}

Result<> ObjectBody::each_piece(
    const std::function<Result<>(std::uint64_t offset, std::string_view piece)>& visit) const {
  if (file_ == nullptr) return visit(0, bytes_);
  std::string buffer(std::min<std::uint64_t>(size_, 1 << 20), '\0');
  for (std::uint64_t offset = 0; offset < size_;) {
    SHOAL_LET(count, read_at(offset, buffer));
    SHOAL_TRY(visit(offset, {buffer.data(), count}));
    offset += count;
  }
  return {};
}

}  // namespace shoal
