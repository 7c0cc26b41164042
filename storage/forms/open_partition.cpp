#include "storage/forms/open_partition.hpp"

#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/forms/columns/table_files.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"

namespace shoal {
namespace {

template <class Reader>
Result<std::shared_ptr<const PartitionReader>> as_reader(Result<std::shared_ptr<const Reader>> opened) {
  if (!opened) return opened.error();
  return std::shared_ptr<const PartitionReader>(*std::move(opened));
}

}  // namespace

Result<std::shared_ptr<const PartitionReader>> open_partition(const std::string& folder,
                                                              const Manifest& manifest,
                                                              std::uint32_t partition, std::uint32_t replica,
                                                              std::shared_ptr<const ValueDecoder> decoder,
                                                              Opening opening) {
  switch (manifest.layout) {
    case BuildLayout::chunks:
      return as_reader(Partition::open(folder, manifest, partition, replica, std::move(decoder), opening));
    case BuildLayout::records:
    case BuildLayout::lines:
    case BuildLayout::flat:
      return as_reader(SearchablePartition::open(folder, manifest, partition, replica));
    case BuildLayout::columns:
      return as_reader(ColumnsPartition::open(folder, manifest, partition, replica, opening));
    case BuildLayout::table:
      break;
  }
  return as_reader(TableFiles::open(folder, manifest, partition, replica));
}

}  // namespace shoal
