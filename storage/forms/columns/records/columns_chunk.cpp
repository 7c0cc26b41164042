#include "storage/forms/columns/records/columns_chunk.hpp"

#include <shoal/errors.hpp>

#include "storage/base/sealed.hpp"
#include "storage/base/varint.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {
namespace {

constexpr std::string_view columns_data_tag = "SHOALPAG";
constexpr std::string_view columns_index_tag = "SHOALPIX";

std::string columns_header(std::string_view tag, std::uint64_t stamp) {
  std::string header(tag);
  put_fixed(header, columns_format_version);
  put_fixed(header, stamp);
  return header;
}

std::string encode_columns_index(const ColumnsIndex& index, std::uint64_t stamp) {
  std::string out = columns_header(columns_index_tag, stamp);
  put_varint(out, index.pages.size());
  for (const PageEntry& page : index.pages) {
    put_varint(out, page.offset);
    put_varint(out, page.number);
    put_varint(out, page.rows);
    put_fixed(out, page.run_position);
    put_varint(out, page.first_key.size());
    out += page.first_key;
  }
  put_varint(out, index.names.has_more ? 1 : 0);
  put_varint(out, index.names.names.size());
  for (const std::string& name : index.names.names) {
    put_varint(out, name.size());
    out += name;
  }
  return out;
}

bool page_follows(const PageEntry& page, const PageEntry& before) {
  if (page.offset <= before.offset || page.number <= before.number) return false;
  return page.run_position == before.run_position ? key_precedes(before.first_key, page.first_key)
                                                  : page.run_position > before.run_position;
}

/// A new file, so that whoever has the old one open or mapped keeps its bytes.
Result<File> create_columns_file(const std::string& path) {
  SHOAL_TRY(remove_path(path));
  return File::open(path, File::Mode::replace);
}

}  // namespace

Result<ColumnsIndex> decode_columns_index(std::string_view bytes, const ChunkSummary& summary) {
  const Error unsound{ErrorCode::damaged, "the index of a columns form is damaged"};
  FieldReader reader(bytes);
  if (reader.bytes(columns_index_tag.size()) != columns_index_tag) return unsound;
  const auto version = static_cast<std::uint32_t>(reader.fixed());
  if (version > columns_format_version) return newer_format("columns form", version, columns_format_version);
  if (version == 0 || reader.fixed() != summary.stamp) return unsound;

  ColumnsIndex index;
  std::uint64_t records = 0;
  for (std::uint64_t pages = reader.count(); pages > 0; --pages) {
    PageEntry page{reader.varint(), static_cast<std::uint32_t>(reader.varint())};
    const std::uint64_t rows = reader.varint();
    page.rows = rows;
    page.run_position = reader.fixed();
    page.first_key = reader.bytes(reader.varint());
    if (!reader.ok() || rows == 0 || rows > page_rows_max || page.offset >= summary.data.bytes)
      return unsound;
    if (!index.pages.empty() && !page_follows(page, index.pages.back())) return unsound;
    records += rows;
    index.pages.push_back(std::move(page));
  }
  index.names.has_more = reader.varint() != 0;
  for (std::uint64_t names = reader.count(); names > 0; --names)
    index.names.add(reader.bytes(reader.varint()));
  if (!reader.finished() || records != summary.records) return unsound;
  return index;
}

Result<ColumnsIndex> read_columns_index(const std::string& path, const ChunkSummary& summary) {
  const auto bytes = read_file(path, summary.index.bytes);
  if (!bytes && bytes.error().code != ErrorCode::too_large && path_exists(path)) return bytes.error();
  if (!bytes || checksum(*bytes) != summary.index.checksum)
    return make_error(ErrorCode::damaged, "{} is missing or damaged", path);
  auto index = decode_columns_index(*bytes, summary);
  if (!index) return index.error().at(path);
  return index;
}

Result<std::shared_ptr<const ColumnsData>> ColumnsData::open(const std::string& path, std::uint64_t stamp) {
  std::optional<MappedFile> map;
  const auto file = File::open(path, File::Mode::read);
  if (!file && path_exists(path)) return file.error();
  SHOAL_LET(bytes, file ? file->size() : Result<std::uint64_t>(0));
  if (bytes > 0) {
    SHOAL_LET(mapped, MappedFile::map(*file, bytes, MappedFile::Access::clustered, MappedFile::Loss::page));
    map.emplace(std::move(mapped));
  }
  return std::make_shared<const ColumnsData>(path, stamp, std::move(map));
}

Result<> ColumnsData::check(const ChunkSummary& summary) const {
  if (size() != summary.data.bytes)
    return make_error(ErrorCode::damaged, "{} has {} bytes, not {}", path_, size(), summary.data.bytes);
  if (copy(0, columns_header_bytes) != columns_header(columns_data_tag, stamp_)) return damage(0);
  return {};
}

std::string ColumnsData::copy(std::uint64_t offset, std::uint64_t bytes) const {
  if (offset >= size()) return {};
  if (!map_) return held_.substr(offset, bytes);
  const MappedFile::Reading reading(*map_);
  return std::string(map_->bytes().substr(offset, bytes));
}

Error ColumnsData::damage(std::uint64_t page_offset) const {
  return make_error(ErrorCode::damaged, "{} is damaged in the page at byte {}", path_, page_offset);
}

Result<ColumnsChunkWriter> ColumnsChunkWriter::create(const std::string& data_path, std::string index_path,
                                                      std::uint64_t stamp) {
  SHOAL_LET(data, create_columns_file(data_path));
  ColumnsChunkWriter writer(std::move(data), std::move(index_path));
  writer.summary_.stamp = stamp;
  SHOAL_TRY(writer.append(columns_header(columns_data_tag, stamp)));
  return writer;
}

Result<> ColumnsChunkWriter::add_page(PageEntry entry, std::string_view bytes) {
  entry.offset = summary_.data.bytes;
  summary_.records += entry.rows;
  index_.pages.push_back(std::move(entry));
  return append(bytes);
}

Result<ChunkSummary> ColumnsChunkWriter::finish() {
  const std::string index = encode_columns_index(index_, summary_.stamp);
  SHOAL_LET(file, create_columns_file(index_path_));
  SHOAL_TRY(file.write_at(0, index));
  summary_.data.checksum = checksum_.value();
  summary_.index = {index.size(), checksum(index)};
  return summary_;
}

Result<> ColumnsChunkWriter::append(std::string_view bytes) {
  SHOAL_TRY(data_.write_at(summary_.data.bytes, bytes));
  checksum_.add(bytes);
  summary_.data.bytes += bytes.size();
  return {};
}

}  // namespace shoal
