#pragma once

#include <string>
#include <vector>

#include "storage/forms/matching/search_page.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal::bench {

/// A table that the benchmarks index.
struct Input {
  std::string name;
  std::string path;
  ReaderOptions reading;
  std::string bytes;

  /// With the last of each key.
  std::vector<StoredRecord> records() const;
  /// Pieces of its longer fields, of 6 to 12 ASCII characters, that occur 1 to 1,000 times.
  const std::vector<std::string>& search_texts() const;

  mutable std::vector<std::string> chosen_texts;
};

inline constexpr const char* input_names[] = {"oui", "cities", "orders"};

/// The orders are generated: 100 MB of them, or SHOAL_BENCH_ORDER_BYTES.
const Input& input_named(const std::string& name);

/// A table shaped like the order lines of a wholesaler, with a header. Its key is `order,line`.
Input orders_of(std::uint64_t bytes);

/// A new folder, which lasts as long as the program.
std::string new_folder();

}  // namespace shoal::bench
