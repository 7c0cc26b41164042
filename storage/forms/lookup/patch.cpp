#include "storage/forms/lookup/patch.hpp"

#include <tuple>

#include <shoal/errors.hpp>
#include "storage/base/varint.hpp"

namespace shoal {
namespace {

constexpr std::string_view patch_tag = "SHOALPA1";
constexpr std::size_t buffer_bytes = std::size_t{256} << 10;
/// Three varints.
constexpr std::size_t step_header_bytes_max = 30;

bool has_value(PatchStep step) {
  return step == PatchStep::insert || step == PatchStep::put;
}

auto order_of(const EncodedRecord& record) {
  return std::tuple(record.position, record.key);
}

}  // namespace

std::string patch_file_name(std::uint32_t partition) {
  return fmt::format("{}.patch", partition);
}

PatchWriter::PatchWriter(const std::string& path) : file_(path, buffer_bytes) {}

void PatchWriter::add(PatchStep step, const EncodedRecord& record) {
  std::string header(file_.bytes() == 0 ? patch_tag : "");
  put_varint(header, std::exchange(kept_, 0) << 2 | static_cast<unsigned>(step));
  if (step != PatchStep::skip) put_varint(header, record.key.size());
  if (has_value(step)) put_varint(header, record.value.size() << 1 | (record.compressed ? 1 : 0));
  file_.append(header);
  if (step != PatchStep::skip && !record.key.empty()) file_.append(record.key);
  if (has_value(step) && !record.value.empty()) file_.append(record.value);
}

Result<FileSummary> PatchWriter::finish() {
  return file_.bytes() == 0 ? FileSummary{} : file_.finish();
}

Result<const EncodedRecord*> PatchedWalk::next() {
  SHOAL_LET(record, produce());
  if (record == nullptr) return record;
  if (last_position_ && order_of(*record) <= std::tuple(*last_position_, std::string_view(last_key_)))
    return malformed();
  last_position_ = record->position;
  last_key_ = record->key;
  return record;
}

Result<const EncodedRecord*> PatchedWalk::produce() {
  for (;;) {
    if (!step_ && !ended_) SHOAL_TRY(read_step());
    SHOAL_LET(base, peek_base());
    if (base == nullptr && (to_keep_ > 0 || step_ == PatchStep::skip)) return malformed();
    const bool by_key = step_ == PatchStep::put || step_ == PatchStep::erase;
    if (!step_ || to_keep_ > 0 || (by_key && base != nullptr && order_of(*base) < order_of(record_))) {
      if (to_keep_ > 0) --to_keep_;
      peeked_.reset();
      return base;
    }
    const PatchStep step = *step_;
    step_.reset();
    if (step == PatchStep::skip || (by_key && base != nullptr && base->key == record_.key)) peeked_.reset();
    if (has_value(step)) return &std::as_const(record_);
  }
}

Result<const EncodedRecord*> PatchedWalk::peek_base() {
  if (!peeked_) {
    SHOAL_LET(record, base_.next());
    peeked_ = record;
  }
  return *peeked_;
}

Result<> PatchedWalk::read_step() {
  if (!file_ && !input_.path.empty()) {
    SHOAL_LET(file, File::open(input_.path, File::Mode::read));
    file_ = std::move(file);
    SHOAL_TRY(buffer(patch_tag.size()));
    if (!unread_.starts_with(patch_tag)) return malformed();
    unread_.remove_prefix(patch_tag.size());
  }
  SHOAL_TRY(buffer(step_header_bytes_max));
  ended_ = unread_.empty();
  if (ended_) return {};

  FieldReader header(unread_);
  const std::uint64_t first = header.varint();
  const auto step = static_cast<PatchStep>(first & 3);
  const std::uint64_t key_bytes = step != PatchStep::skip ? header.varint() : 0;
  const std::uint64_t value_and_flag = has_value(step) ? header.varint() : 0;
  const std::uint64_t value_bytes = value_and_flag >> 1;
  if (!header.ok() || key_bytes > key_bytes_max || value_bytes > value_bytes_max) return malformed();
  unread_.remove_prefix(header.bytes(0).data() - unread_.data());
  SHOAL_TRY(buffer(key_bytes + value_bytes));
  if (unread_.size() < key_bytes + value_bytes) return malformed();

  step_ = step;
  to_keep_ = first >> 2;
  if (step == PatchStep::skip) return {};
  const std::string_view key = unread_.substr(0, key_bytes);
  const std::string_view value = unread_.substr(key_bytes, value_bytes);
  unread_.remove_prefix(key_bytes + value_bytes);
  const KeyDigest digest = digest_of(key);
  if (digest.partition(input_.partitions) != input_.partition) return malformed();
  record_ = {digest.position, record_hash(key, value), key, value, (value_and_flag & 1) != 0};
  return {};
}

Result<> PatchedWalk::buffer(std::size_t bytes) {
  if (unread_.size() >= bytes || !file_) return {};
  const std::size_t kept = unread_.size();
  buffer_.erase(0, buffer_.size() - kept);
  buffer_.resize(std::max(bytes, buffer_bytes));
  SHOAL_LET(count, file_->read_at(file_offset_, std::span(buffer_).subspan(kept)));
  file_offset_ += count;
  buffer_.resize(kept + count);
  unread_ = buffer_;
  return {};
}

Error PatchedWalk::malformed() const {
  return invalid("the patch for partition {} does not fit its base", input_.partition);
}

}  // namespace shoal
