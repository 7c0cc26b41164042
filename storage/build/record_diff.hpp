#pragma once

#include <functional>

#include "storage/ingest/record_source.hpp"

namespace shoal {

enum class KeyChange { added, removed, changed, unchanged };

/// Visits each key of two sets of records, in an order that depends only on the keys. No key may repeat
/// within a set. Values are compared by a 64-bit hash, and the keys are sorted on disk in `folder`.
Result<> diff_records(RecordSource& before, RecordSource& after, const std::string& folder,
                      const std::function<void(std::string_view key, KeyChange change)>& visit);

}  // namespace shoal
