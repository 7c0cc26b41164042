#pragma once

#include <functional>
#include <shoal/connection.hpp>
#include <shoal/schema.hpp>

#include "storage/arrow/arrow_source.hpp"

namespace shoal {

struct DumpRequest {
  /// It is called for as long as the source is read.
  ClientSteps steps;
  std::string store;
  /// 0 for the one that is live at the start.
  std::uint64_t version = 0;
  /// With `raw`, the columns are the key and the value's bytes.
  ValueForm form = ValueForm::json;
  /// As in a Scan.
  bool with_writes = false;
  /// Hears of columns that cannot have their recorded types, and of siblings that are left out.
  std::function<void(const std::string&)> warn = [](const std::string&) {};
};

/// A store's records as rows. Unless their types are known, this reads them all once to find them.
Result<std::unique_ptr<ArrowSource>> open_dump(DumpRequest request);

}  // namespace shoal
