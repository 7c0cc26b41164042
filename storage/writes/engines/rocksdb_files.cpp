#include "storage/writes/engines/rocksdb_files.hpp"

#include <rocksdb/sst_file_reader.h>
#include <rocksdb/table.h>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/writes/engines/rocksdb_options.hpp"
#include "storage/writes/engines/salvage.hpp"

namespace shoal {
namespace {

/// With no cache to hide damage behind, and no need for a table's filter to be sound.
rocksdb::Options uncached_options() {
  rocksdb::Options options = make_rocksdb_options({.is_tallied = true});
  rocksdb::BlockBasedTableOptions table;
  table.no_block_cache = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

void visit_keys(rocksdb::Iterator* opened, std::string_view from, std::string_view end,
                const std::function<void(std::string_view)>& visit) {
  const std::unique_ptr<rocksdb::Iterator> entry(opened);
  for (entry->Seek(from); entry->Valid() && entry->key().ToStringView() < end; entry->Next())
    visit(entry->key().ToStringView());
}

}  // namespace

std::vector<std::string> list_tables(rocksdb::DB& database) {
  std::vector<rocksdb::LiveFileMetaData> files;
  database.GetLiveFilesMetaData(&files);
  std::vector<std::string> paths;
  paths.reserve(files.size());
  for (const rocksdb::LiveFileMetaData& file : files)
    paths.push_back(file.directory + "/" + file.relative_filename);
  return paths;
}

Result<> check_table(const std::string& path, bool blocks) {
  rocksdb::SstFileReader reader(uncached_options());
  rocksdb::Status status = reader.Open(path);
  if (status.ok() && blocks) status = reader.VerifyChecksum();
  return status.ok() ? Result<>() : rocksdb_error("read", path, status);
}

void visit_surviving_keys(rocksdb::DB& database, std::string_view from, std::string_view end,
                          const std::function<void(std::string_view)>& visit) {
  rocksdb::ReadOptions in_memory;
  in_memory.read_tier = rocksdb::kMemtableTier;
  visit_keys(database.NewIterator(in_memory), from, end, visit);

  std::vector<rocksdb::LiveFileMetaData> files;
  database.GetLiveFilesMetaData(&files);
  for (const rocksdb::LiveFileMetaData& file : files) {
    if (file.largestkey < from || file.smallestkey >= end) continue;
    rocksdb::SstFileReader reader(uncached_options());
    if (reader.Open(file.directory + "/" + file.relative_filename).ok())
      visit_keys(reader.NewIterator({}), from, end, visit);
  }
}

Result<std::unique_ptr<rocksdb::DB>> open_repaired(const std::string& folder, const std::string& scratch) {
  SHOAL_TRY(remove_path(scratch));
  SHOAL_TRY(make_folder(scratch));
  SHOAL_LET(names, list_folder(folder));
  std::erase_if(names,
                [](const std::string& name) { return !name.ends_with(".sst") && !name.ends_with(".log"); });
  if (names.empty()) return std::unique_ptr<rocksdb::DB>();
  std::uint64_t room_min = std::uint64_t{64} << 10;
  for (const std::string& name : names) {
    const std::string original = fmt::format("{}/{}", folder, name);
    const std::string second = fmt::format("{}/{}", scratch, name);
    // RocksDB leaves out a file that it cannot open, whatever the reason.
    SHOAL_TRY(File::open(original, File::Mode::read));
    if (!link_file(original, second)) SHOAL_TRY(replace_link(second, absolute_path(original)));
    if (const auto bytes = file_size(original); bytes && name.ends_with(".log")) room_min += 2 * *bytes;
  }
  // RocksDB would leave out a sound log that it had no room to turn into a table.
  SHOAL_LET(room, free_disk_bytes(scratch));
  if (room < room_min) return file_error("put together", folder, ENOSPC);
  rocksdb::Options options = uncached_options();
  // Every table ends up in the first level, where their sequence numbers overlap.
  options.force_consistency_checks = false;
  rocksdb::Status status = rocksdb::RepairDB(scratch, options);
  rocksdb::DB* opened = nullptr;
  if (status.ok()) status = rocksdb::DB::OpenForReadOnly(options, scratch, &opened);
  std::unique_ptr<rocksdb::DB> database(opened);
  if (!status.ok()) SHOAL_TRY(was_readable(Result<>(rocksdb_error("put together", folder, status))));

  const std::string left_out = scratch + "/lost";
  SHOAL_LET(rejects, is_folder(left_out) ? list_folder(left_out) : std::vector<std::string>());
  for (const std::string& name : rejects) {
    if (!name.ends_with(".sst")) continue;
    SHOAL_LET(is_sound, was_readable(check_table(fmt::format("{}/{}", left_out, name), true)));
    if (is_sound)
      return make_error(ErrorCode::failed, "cannot put {} together: {} was left out", folder, name);
  }
  return database;
}

}  // namespace shoal
