#pragma once

#include <memory>
#include <string>
#include <vector>

#include "storage/ingest/record_source.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

/// Opens files, folders of part files, URLs and "-" (standard input), or else the batches that `options` has,
/// as one stream of records. All that is wrong with the input, now or while reading, is `invalid` or
/// `too_large`.
Result<std::unique_ptr<RecordSource>> open_records(const std::vector<std::string>& paths,
                                                   ReaderOptions options);

}  // namespace shoal
