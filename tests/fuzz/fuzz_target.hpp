#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace shoal::testing {

struct FuzzTarget {
  std::string_view name;
  /// Good inputs to start from. `folder` is the target's own.
  std::vector<std::string> (*seeds)(const std::string& folder);
  /// Gives whether the input was accepted, as every seed must be.
  bool (*run)(std::string_view bytes, const std::string& folder);
};

std::vector<FuzzTarget> gateway_targets();
std::vector<FuzzTarget> file_targets();
std::vector<FuzzTarget> search_targets();
std::vector<FuzzTarget> columns_targets();
std::vector<FuzzTarget> row_targets();
std::vector<FuzzTarget> history_targets();

/// Ends the run, so that libFuzzer keeps the input, unless it holds.
void require(bool holds, const char* what);
void put_file(const std::string& path, std::string_view bytes);

}  // namespace shoal::testing
