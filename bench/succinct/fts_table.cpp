#include "bench/succinct/fts_table.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include <map>

#include "bench/support/scratch.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/matching/fields.hpp"

namespace shoal::bench {

const FtsTable& FtsTable::of(const Input& input) {
  static std::map<std::string, FtsTable> tables;
  return tables.try_emplace(input.name, input).first->second;
}

FtsTable::FtsTable(const Input& input) {
  const std::string path = new_folder() + "/fts.db";
  if (sqlite3_open(path.c_str(), &database_) != SQLITE_OK) abandon("cannot create " + path);
  const std::vector<StoredRecord> records = input.records();
  std::string columns = "key UNINDEXED";
  std::string places = "?";
  visit_fields(records.front().value, FieldRule::members, [&](const Field& /*field*/) {
    columns += fmt::format(", c{}", places.size());
    places += ",?";
  });
  run("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA locking_mode = EXCLUSIVE;"
      "PRAGMA cache_size = -2000000");
  run(fmt::format("CREATE VIRTUAL TABLE t USING fts5({}, tokenize = 'trigram case_sensitive 1')", columns));
  run("INSERT INTO t(t, rank) VALUES('hashsize', 268435456); BEGIN");
  sqlite3_stmt* const insert = prepare(fmt::format("INSERT INTO t VALUES({})", places));
  std::string room;
  for (const StoredRecord& record : records) {
    int place = 0;
    const auto bind = [&](std::string_view text) {
      sqlite3_bind_text64(insert, ++place, text.data(), text.size(), SQLITE_TRANSIENT, SQLITE_UTF8);
    };
    bind(record.key);
    visit_fields(record.value, FieldRule::members, [&](const Field& field) { bind(field.content(room)); });
    if (sqlite3_step(insert) != SQLITE_DONE) abandon(sqlite3_errmsg(database_));
    sqlite3_reset(insert);
  }
  sqlite3_finalize(insert);
  run("COMMIT; INSERT INTO t(t) VALUES('optimize'); VACUUM");
  bytes_ = must(must(File::open(path, File::Mode::read)).size());
  search_ = prepare("SELECT key FROM t WHERE t MATCH ?");
}

FtsTable::~FtsTable() {
  sqlite3_finalize(search_);
  sqlite3_close(database_);
}

std::vector<std::string> FtsTable::search(const std::string& text) const {
  const std::string phrase = '"' + text + '"';
  sqlite3_bind_text(search_, 1, phrase.c_str(), -1, SQLITE_TRANSIENT);
  std::vector<std::string> keys;
  while (sqlite3_step(search_) == SQLITE_ROW)
    keys.emplace_back(reinterpret_cast<const char*>(sqlite3_column_text(search_, 0)));
  if (sqlite3_reset(search_) != SQLITE_OK) abandon(sqlite3_errmsg(database_));
  return keys;
}

void FtsTable::run(const std::string& sql) const {
  if (sqlite3_exec(database_, sql.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK)
    abandon(sqlite3_errmsg(database_));
}

sqlite3_stmt* FtsTable::prepare(const std::string& sql) const {
  sqlite3_stmt* statement = nullptr;
  if (sqlite3_prepare_v2(database_, sql.c_str(), -1, &statement, nullptr) != SQLITE_OK)
    abandon(sqlite3_errmsg(database_));
  return statement;
}

}  // namespace shoal::bench
