#include "runtime/client/file_options.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "storage/forms/lookup/form_names.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t sort_memory_bytes_min = 16'000'000;

}  // namespace

ReaderOptions read_file_options(wire::FileOptions::Reader options) {
  ReaderOptions reading{.format = options.getFormat(),
                        .encoding = options.getEncoding(),
                        .delimiter = options.getDelimiter(),
                        .columns = options.getColumns(),
                        .quote = options.getQuote(),
                        .pad_rows = options.getPadRows(),
                        .escape = options.getEscape()};
  if (options.hasSkipRows()) reading.skip_rows = options.getSkipRows().getValue();
  return reading;
}

Result<DuplicatePolicy> read_duplicate_policy(wire::KeyOptions::Reader keys) {
  switch (keys.getOnDuplicate()) {
    case wire::KeyOptions::OnDuplicate::REFUSE:
      return DuplicatePolicy::refuse;
    case wire::KeyOptions::OnDuplicate::FIRST:
      return DuplicatePolicy::keep_first;
    case wire::KeyOptions::OnDuplicate::LAST:
      return DuplicatePolicy::keep_last;
  }
  return invalid("`on_duplicate` is refuse, first or last");
}

Result<BuildOptions> read_build_options(wire::KeyOptions::Reader keys, wire::VersionOptions::Reader options) {
  using Compression = wire::VersionOptions::Compression;
  SHOAL_LET(policy, read_duplicate_policy(keys));
  if (options.getCompress() > Compression::ZSTD) return invalid("`compress` is zstd or none");
  BuildOptions building{.on_duplicate = policy,
                        .compress = options.getCompress() == Compression::ZSTD,
                        .layout = options.getSearchable() ? BuildLayout::records : BuildLayout::chunks};
  if (options.getMemory() != 0) building.memory_bytes_max = options.getMemory();
  if (building.memory_bytes_max < sort_memory_bytes_min)
    return invalid("`memory` is at least {}", format_size(sort_memory_bytes_min));
  return building;
}

Result<std::set<FormKind>> read_form_names(capnp::List<capnp::Text>::Reader names) {
  std::set<FormKind> forms;
  for (const auto name : names) {
    auto named = parse_forms(as_view(name));
    if (!named) return named.error().with_reason("unknown_form");
    forms.merge(*named);
  }
  return forms;
}

std::string_view first_file_option(wire::FileOptions::Reader options) {
  const std::pair<std::string_view, bool> all[] = {{"format", options.getFormat().size() > 0},
                                                   {"encoding", options.getEncoding().size() > 0},
                                                   {"delimiter", options.getDelimiter().size() > 0},
                                                   {"quote", options.getQuote().size() > 0},
                                                   {"escape", options.getEscape().size() > 0},
                                                   {"pad_rows", options.getPadRows()},
                                                   {"skip_rows", options.hasSkipRows()},
                                                   {"columns", options.getColumns().size() > 0}};
  for (const auto& [name, is_set] : all) {
    if (is_set) return name;
  }
  return {};
}

}  // namespace shoal
