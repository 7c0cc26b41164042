#include "runtime/client/schema_options.hpp"

#include <shoal/errors.hpp>
#include <shoal/message.hpp>
#include <shoal/typed_store.hpp>

#include "storage/base/file.hpp"
#include "storage/ingest/bytes/input_files.hpp"
#include "storage/schemas/serializer.hpp"

namespace shoal {
namespace {

/// The definition of a type such as int64, if that is the name of one.
std::optional<std::string> simple_type_definition(std::string_view name) {
  constexpr std::size_t type_name_bytes_max = 32;
  if (name.empty() || name.size() > type_name_bytes_max) return std::nullopt;
  std::string json = fmt::format("\"{}\"", name);
  if (!make_serializer({guess_serializer(json), json})) return std::nullopt;
  return json;
}

std::optional<SerializerSpec> chosen_serializer(capnp::Text::Reader name, capnp::Data::Reader definition,
                                                capnp::Text::Reader message) {
  if (name.size() == 0 && definition.size() == 0 && message.size() == 0) return std::nullopt;
  const std::string_view given = as_view(definition);
  return SerializerSpec{name, simple_type_definition(given).value_or(std::string(given)), message};
}

}  // namespace

Result<SchemaChoice> read_schema_options(wire::SchemaOptions::Reader options) {
  SchemaChoice choice{
      chosen_serializer(options.getKeySerializer(), options.getKeySchema(), options.getKeyMessage()),
      chosen_serializer(options.getSerializer(), options.getSchema(), options.getMessage())};
  switch (options.getCompressTuples()) {
    case wire::TupleCompression::UNCHANGED:
      return choice;
    case wire::TupleCompression::NONE:
    case wire::TupleCompression::ZSTD:
      choice.compressed = options.getCompressTuples() == wire::TupleCompression::ZSTD;
      return choice;
  }
  return invalid("`compress_tuples` is zstd or none");
}

Result<std::string> read_schema_definition(const std::string& source) {
  // A descriptor set's comments do not count towards the limit on a schema.
  constexpr std::size_t file_bytes_max = 16 * definition_bytes_max;
  if (source.empty() || source.find_first_of("{[\"") == 0) return source;
  if (!path_exists(source)) {
    if (auto definition = simple_type_definition(source)) return *std::move(definition);
    return invalid("there is no such file\nGive a schema's file, its JSON, or a simple type such as int64.");
  }
  if (is_folder(source)) return invalid("it is a folder\nGive a schema's file.");
  SHOAL_LET(input, open_input_file({source}, [](std::size_t) {}));
  SHOAL_LET(content, input.peek(file_bytes_max));
  if (content.empty()) return invalid("the file is empty");
  if (input.ended()) return std::string(content);
  return make_error(ErrorCode::too_large, "the schema is past the limit of 1 MiB");
}

}  // namespace shoal
