#pragma once

#include <memory>

#include "storage/arrow/arrow_source.hpp"
#include "storage/ingest/record_source.hpp"
#include "storage/ingest/settings/read_settings.hpp"

namespace shoal {

/// Where a source's batches are read.
enum class BatchReading { on_callers_thread, ahead };

/// Arrow rows as records. A value is a JSON object with all the columns, and a key is made of the columns
/// that `key` names, each spelt as it is in that JSON.
Result<std::unique_ptr<RecordSource>> open_arrow_records(std::shared_ptr<ArrowSource> source,
                                                         const std::vector<std::string>& key,
                                                         BatchReading reading);

}  // namespace shoal
