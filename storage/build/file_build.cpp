#include "storage/build/file_build.hpp"

#include <shoal/errors.hpp>
#include "storage/build/flat_builder.hpp"
#include "storage/ingest/serialized_records.hpp"

namespace shoal {

Result<BuildReport> build_from_files(const std::vector<std::string>& paths, const ReaderOptions& reading,
                                     const std::string& folder, BuildOptions options,
                                     const SchemaChooser& choose_schema) {
  const bool searchable = kind_of(options.layout) == FormKind::search;
  if (reading.format != "flat" || reading.batches) {
    SHOAL_LET(opened, open_serialized_records(paths, reading, choose_schema));
    const auto& records = opened.records;
    options.schema = opened.schema;
    if (searchable && options.indexes_lines && records->gives_lines()) options.layout = BuildLayout::lines;
    return build_chunks(*records, folder, options);
  }
  if (!searchable)
    return invalid("`format=flat` has no records, so it can only be searched\nAdd `searchable`.");
  if (!(reading.key + reading.encoding + reading.delimiter + reading.columns + reading.quote + reading.escape)
           .empty() ||
      reading.skip_rows || reading.pad_rows) {
    return invalid(
        "`format=flat` keeps a file's bytes as they are\nLeave out `key` and the options that say how to "
        "read it.");
  }
  options.layout = BuildLayout::flat;
  return build_flat(paths, reading, folder, options);
}

}  // namespace shoal
