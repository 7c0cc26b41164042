#include "bench/engine/stores.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>

#include "bench/support/records.hpp"
#include "storage/build/builder.hpp"

namespace shoal::bench {
namespace {

void check_lmdb(int code) {
  if (code != MDB_SUCCESS) abandon(mdb_strerror(code));
}

MDB_val as_lmdb(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

}  // namespace

ShoalStore::ShoalStore(bool compress) {
  GeneratedRecords records(record_count());
  manifest_ = must(build_chunks(records, folder_.path(), {.compress = compress})).manifest;
  open();
}

void ShoalStore::open() {
  const auto decoder = must(make_value_decoder(manifest_));
  for (std::uint32_t i = 0; i < partitions_default; ++i) {
    partitions_.push_back(must(Partition::open(folder_.path(), manifest_, i, 0, decoder)));
  }
}

void ShoalStore::evict() {
  partitions_.clear();
  for (const std::string& name : must(list_folder(folder_.path()))) {
    const File file = must(File::open(folder_.path() + "/" + name, File::Mode::read));
    ::posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_DONTNEED);
  }
}

std::span<const Lookup> ShoalStore::get(std::span<const std::string_view> keys, SearchMethod method) {
  digests_of(keys, {digests_, keys.size()});
  for (std::size_t i = 0; i < keys.size(); ++i) {
    lookups_[i] = {partitions_[digests_[i].partition(partitions_default)].get(), keys[i], digests_[i]};
  }
  buffer_.clear();
  if (!look_up({lookups_, keys.size()}, buffer_, message_bytes_max, method))
    abandon("the values are too large");
  return {lookups_, keys.size()};
}

LmdbStore::LmdbStore() {
  std::vector<std::pair<std::string, std::uint64_t>> keys;
  for (std::uint64_t i = 0, count = record_count(); i < count; ++i) keys.emplace_back(key_of(i), i);
  std::sort(keys.begin(), keys.end());

  check_lmdb(mdb_env_create(&environment_));
  check_lmdb(mdb_env_set_mapsize(environment_, std::size_t{64} << 30));
  check_lmdb(mdb_env_open(environment_, folder_.path().c_str(), 0, 0600));
  check_lmdb(mdb_txn_begin(environment_, nullptr, 0, &transaction_));
  check_lmdb(mdb_dbi_open(transaction_, nullptr, 0, &table_));
  for (const auto& [key, record] : keys) {
    const std::string value = value_of(record);
    MDB_val stored_key = as_lmdb(key);
    MDB_val stored_value = as_lmdb(value);
    check_lmdb(mdb_put(transaction_, table_, &stored_key, &stored_value, MDB_APPEND));
  }
  check_lmdb(mdb_txn_commit(transaction_));
  check_lmdb(mdb_txn_begin(environment_, nullptr, MDB_RDONLY, &transaction_));
}

LmdbStore::~LmdbStore() {
  mdb_txn_abort(transaction_);
  mdb_env_close(environment_);
}

std::string_view LmdbStore::get(std::string_view key) {
  MDB_val wanted = as_lmdb(key);
  MDB_val value{};
  if (mdb_get(transaction_, table_, &wanted, &value) != MDB_SUCCESS) return {};
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

CdbStore::CdbStore() : file_(must(File::open(folder_.path() + "/records.cdb", File::Mode::update))) {
  const auto check = [&](int code) {
    if (code < 0) abandon(file_error("build", file_.path(), errno).message);
  };
  struct cdb_make writer {};
  check(cdb_make_start(&writer, file_.descriptor()));
  GeneratedRecords records(record_count());
  for (Record record; must(records.next(record));) {
    check(cdb_make_add(&writer, record.key.data(), record.key.size(), record.value.data(),
                       record.value.size()));
  }
  check(cdb_make_finish(&writer));
  must(file_.sync());
  check(cdb_init(&reader_, file_.descriptor()));
}

CdbStore::~CdbStore() {
  cdb_free(&reader_);
}

std::string_view CdbStore::get(std::string_view key) {
  if (cdb_find(&reader_, key.data(), key.size()) <= 0) return {};
  return {static_cast<const char*>(cdb_getdata(&reader_)), cdb_datalen(&reader_)};
}

}  // namespace shoal::bench
