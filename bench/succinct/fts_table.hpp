#pragma once

#include "bench/succinct/inputs.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace shoal::bench {

/// An input in SQLite's FTS5, with case-sensitive trigrams, optimised and wholly cached.
class FtsTable {
 public:
  static const FtsTable& of(const Input& input);

  explicit FtsTable(const Input& input);
  ~FtsTable();
  FtsTable(const FtsTable&) = delete;
  FtsTable& operator=(const FtsTable&) = delete;

  std::uint64_t bytes() const { return bytes_; }
  /// The keys of the records with the text in a field.
  std::vector<std::string> search(const std::string& text) const;

 private:
  void run(const std::string& sql) const;
  sqlite3_stmt* prepare(const std::string& sql) const;

  sqlite3* database_ = nullptr;
  sqlite3_stmt* search_ = nullptr;
  std::uint64_t bytes_ = 0;
};

}  // namespace shoal::bench
