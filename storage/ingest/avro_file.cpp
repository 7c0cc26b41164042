#include "storage/ingest/avro_file.hpp"

#define ZLIB_CONST
#include <snappy.h>
#include <zlib.h>

#include <algorithm>
#include <map>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/ingest/bytes/memory_source.hpp"
#include "storage/ingest/bytes/unpack.hpp"
#include "storage/schemas/avro.hpp"

namespace shoal {
namespace {

constexpr std::size_t sync_bytes = 16;
constexpr std::size_t header_bytes_max = std::size_t{16} << 20;
/// Writers end a block after the record that fills it, and that may be of the largest size.
constexpr std::size_t block_bytes_max = 2 * value_bytes_max;

Error damaged_avro(std::string_view cause) {
  return invalid("the Avro file is {}\nCopy or download it again.", cause);
}

Error block_too_large() {
  return make_error(ErrorCode::too_large, "a block of the Avro file is past the limit of {} MiB",
                    block_bytes_max >> 20);
}

/// The next bytes, which last until more are read.
Result<std::string_view> take(InputBuffer& input, std::size_t count) {
  SHOAL_LET(bytes, input.peek(count));
  if (bytes.size() < count) return damaged_avro("cut short");
  input.consume(count);
  return bytes;
}

Result<std::int64_t> take_long(InputBuffer& input) {
  constexpr std::size_t varint_bytes_max = 10;
  SHOAL_LET(bytes, input.peek(varint_bytes_max));
  FieldReader reader(bytes);
  const std::int64_t number = take_zigzag(reader);
  if (!reader.ok()) return damaged_avro(bytes.size() < varint_bytes_max ? "cut short" : "damaged");
  input.consume(1 +
                (std::ranges::find_if(bytes, [](char byte) { return (byte & 0x80) == 0; }) - bytes.begin()));
  return number;
}

Result<std::map<std::string, std::string>> take_metadata(InputBuffer& input) {
  std::map<std::string, std::string> metadata;
  std::uint64_t room = header_bytes_max;
  const auto take_text = [&]() -> Result<std::string> {
    SHOAL_LET(size, take_long(input));
    if (static_cast<std::uint64_t>(size) >= room)
      return damaged_avro("damaged, or has a header of over 16 MiB");
    room -= size + 1;
    SHOAL_LET(text, take(input, size));
    return std::string(text);
  };
  for (;;) {
    SHOAL_LET(count, take_long(input));
    if (count == 0) return metadata;
    if (count < 0) SHOAL_TRY(take_long(input));
    for (; count != 0; count += count < 0 ? 1 : -1) {
      SHOAL_LET(name, take_text());
      SHOAL_LET(value, take_text());
      if (name == "avro.schema" || name == "avro.codec") metadata[name] = std::move(value);
    }
  }
}

Result<> unpack_snappy(std::string_view packed, std::string& block) {
  constexpr std::size_t crc_bytes = 4;
  std::size_t size = 0;
  if (packed.size() < crc_bytes || !snappy::GetUncompressedLength(packed.data(), packed.size(), &size))
    return damaged_avro("damaged");
  if (size > block_bytes_max) return block_too_large();
  if (!snappy::Uncompress(packed.data(), packed.size() - crc_bytes, &block)) return damaged_avro("damaged");
  std::uint32_t expected = 0;
  for (const char byte : packed.substr(packed.size() - crc_bytes))
    expected = expected << 8 | static_cast<unsigned char>(byte);
  if (crc32_z(0, reinterpret_cast<const Bytef*>(block.data()), block.size()) == expected) return {};
  return damaged_avro("damaged: a block fails its checksum");
}

Result<> unpack_block(std::string_view codec, std::string_view packed, std::string& block) {
  if (codec == "snappy") return unpack_snappy(packed, block);
  block.assign(codec == "null" ? packed : "");
  if (codec == "null") return {};
  InputBuffer source(std::make_unique<MemorySource>(packed));
  SHOAL_LET(stream, codec == "deflate" ? inflate_raw(std::move(source)) : unpack(std::move(source)));
  for (; !stream.ended() || !stream.view().empty(); stream.consume(stream.view().size())) {
    SHOAL_TRY(stream.fill(1));
    if (block.size() + stream.view().size() > block_bytes_max) return block_too_large();
    block += stream.view();
  }
  return {};
}

class AvroLines final : public ByteSource {
 public:
  AvroLines(InputBuffer input, TypeGraph types, std::string codec, std::string sync)
      : input_(std::move(input)),
        types_(std::move(types)),
        codec_(std::move(codec)),
        sync_(std::move(sync)) {}

  /// A record at a time, so that whoever counts lines knows which one an error is in.
  Result<std::size_t> read(std::span<char> into) override {
    if (unread_.empty()) SHOAL_TRY(next_line());
    const std::size_t count = unread_.copy(into.data(), into.size());
    unread_.remove_prefix(count);
    return count;
  }

 private:
  Result<> next_line() {
    while (records_left_ == 0) {
      if (!records_.finished()) return damaged_avro("damaged: a block has more than its records");
      SHOAL_LET(more, input_.peek(1));
      if (more.empty()) return {};
      SHOAL_TRY(next_block());
    }
    --records_left_;
    line_.clear();
    SHOAL_TRY(decode_avro(*types_.root, records_, line_));
    unread_ = line_ += '\n';
    return {};
  }

  Result<> next_block() {
    // Records may take no bytes at all, and a count alone must not keep a reader busy for ever.
    constexpr std::int64_t empty_records_max = 1 << 16;
    SHOAL_LET(count, take_long(input_));
    SHOAL_LET(size, take_long(input_));
    if (count < 0 || size < 0) return damaged_avro("damaged");
    if (static_cast<std::size_t>(size) > block_bytes_max) return block_too_large();
    SHOAL_LET(bytes, take(input_, size + sync_bytes));
    if (!bytes.ends_with(sync_)) return damaged_avro("damaged: a block does not end with its marker");
    SHOAL_TRY(unpack_block(codec_, bytes.substr(0, size), block_));
    if (count > std::max(std::ssize(block_), empty_records_max)) return damaged_avro("damaged");
    records_ = FieldReader(block_);
    records_left_ = count;
    return {};
  }

  InputBuffer input_;
  TypeGraph types_;
  std::string codec_;
  std::string sync_;
  std::string block_;
  FieldReader records_{{}};
  std::int64_t records_left_ = 0;
  std::string line_;
  std::string_view unread_;
};

}  // namespace

Result<AvroFile> open_avro_file(InputBuffer bytes) {
  SHOAL_LET(magic, bytes.peek(avro_magic.size()));
  if (magic != avro_magic)
    return invalid("the file is not an Avro container file\nLeave out `format`, or name another.");
  bytes.consume(magic.size());
  SHOAL_LET(metadata, take_metadata(bytes));
  SHOAL_LET(marker, take(bytes, sync_bytes));
  std::string sync(marker);
  const std::string& codec = metadata.emplace("avro.codec", "null").first->second;
  if (codec != "null" && codec != "deflate" && codec != "snappy" && codec != "zstandard") {
    return invalid(
        "the Avro file is packed with {}\nWrite it with deflate, snappy or zstandard, or with none.",
        quote(codec));
  }
  std::string& schema = metadata["avro.schema"];
  if (schema.size() > definition_bytes_max)
    return make_error(ErrorCode::too_large, "the Avro file's schema is past the limit of 1 MiB");
  auto types = read_avro_schema(schema);
  if (!types) return types.error().at("the Avro file's schema");
  if (types->root->kind != DataType::Kind::record && types->root->kind != DataType::Kind::choice)
    return invalid("the Avro file holds values of type {}, and only records have keys", types->root->name);
  return AvroFile{std::move(schema), InputBuffer(std::make_unique<AvroLines>(
                                         std::move(bytes), *std::move(types), codec, std::move(sync)))};
}

}  // namespace shoal
