#include "storage/ingest/avro_folder.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/ingest/avro_file.hpp"
#include "storage/ingest/bytes/unpack.hpp"
#include "storage/schemas/compatibility.hpp"
#include "storage/schemas/conversion.hpp"

namespace shoal {
namespace {

Result<std::string> avro_schema_of(const InputFile& file) {
  SHOAL_LET(stored, open_input_file(file, [](std::size_t) {}));
  SHOAL_LET(bytes, unpack(std::move(stored)));
  SHOAL_LET(opened, open_avro_file(std::move(bytes)));
  return std::move(opened.schema);
}

}  // namespace

std::string common_avro_schema(const std::string& first, std::span<const InputFile> files) {
  // Each may be compared with every other. Past this, the oldest but for the first are forgotten.
  constexpr std::size_t schemas_max = 64;
  if (first.empty() || files.empty()) return first;
  std::vector<SerializerSpec> schemas = {{"avro", first}};
  for (const InputFile& file : files.subspan(1)) {
    if (!file.bytes || file.path == "-") continue;
    // What is wrong with a file is reported when its turn comes.
    const auto schema = avro_schema_of(file);
    if (!schema || *schema == first) continue;
    const SerializerSpec spec{"avro", *schema};
    std::erase(schemas, spec);
    if (schemas.size() == schemas_max) schemas.erase(schemas.begin() + 1);
    schemas.push_back(spec);
  }
  const auto holds_all = [&](const SerializerSpec& wider) {
    // A float that passes through JSON into a double would not keep its exact value.
    if (!check_conversion(wider, schemas.front())) return false;
    return std::ranges::all_of(schemas, [&](const SerializerSpec& other) {
      return holds_records(wider, other) && check_conversion(other, wider);
    });
  };
  if (holds_all(schemas.front())) return first;
  const auto newest = std::find_if(schemas.rbegin(), schemas.rend(), holds_all);
  return newest != schemas.rend() ? newest->definition : first;
}

}  // namespace shoal
