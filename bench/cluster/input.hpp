#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "bench/cluster/command.hpp"

namespace shoal::bench {

inline constexpr const char* store_name = "records";

enum class KeyOrder { random, sorted };

/// Hands over, in pieces, a CSV of that many records, whose columns are `k` and `v`.
void stream_csv(std::uint64_t records, const std::function<void(std::string_view)>& take);

/// The path of such a file with record_count() records, written at the first call. It is synced, so that its
/// write-back falls on no measurement, and is left in the page cache.
const std::string& csv_file(KeyOrder order = KeyOrder::random);

/// What Shoal serves for a row: a JSON object of both cells, so 31 bytes more than the value cell.
std::string served_value(std::uint64_t record);

/// The command line that pushes such a file.
Words push_command(const std::string& folder, const std::string& file);

}  // namespace shoal::bench
