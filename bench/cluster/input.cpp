#include "bench/cluster/input.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <map>

#include "bench/support/records.hpp"
#include "bench/support/scratch.hpp"

namespace shoal::bench {
namespace {

using Take = std::function<void(std::string_view)>;

template <class RecordAt>
void stream_rows(std::uint64_t rows, const RecordAt& record_at, const Take& take) {
  constexpr std::size_t piece_bytes = 1 << 20;
  std::string piece = "k,v\n";
  for (std::uint64_t row = 0; row < rows; ++row) {
    const std::uint64_t record = record_at(row);
    piece.append(key_of(record)).append(",").append(value_of(record)).append("\n");
    if (piece.size() < piece_bytes) continue;
    take(piece);
    piece.clear();
  }
  take(piece);
}

void stream_sorted_csv(std::uint64_t records, const Take& take) {
  // Keys are hexadecimal and of one length, so they sort as their numbers do.
  std::vector<std::pair<std::uint64_t, std::uint64_t>> order(records);
  for (std::uint64_t i = 0; i < records; ++i) order[i] = {std::stoull(key_of(i), nullptr, 16), i};
  std::sort(order.begin(), order.end());
  const auto record_at = [&](std::uint64_t row) { return order[row].second; };
  stream_rows(records, record_at, take);
}

void write_csv(const std::string& path, KeyOrder order) {
  std::FILE* file = std::fopen(path.c_str(), "we");
  if (file == nullptr) abandon("cannot create " + path);
  const Take write = [&](std::string_view piece) { std::fwrite(piece.data(), 1, piece.size(), file); };
  (order == KeyOrder::sorted ? stream_sorted_csv : stream_csv)(record_count(), write);
  if (std::fflush(file) != 0 || std::ferror(file) != 0 || ::fsync(::fileno(file)) != 0) {
    abandon("cannot write " + path);
  }
  std::fclose(file);
}

}  // namespace

void stream_csv(std::uint64_t records, const Take& take) {
  stream_rows(records, std::identity(), take);
}

const std::string& csv_file(KeyOrder order) {
  static const ScratchFolder folder;
  static std::map<KeyOrder, std::string> paths;
  const char* name = order == KeyOrder::sorted ? "/sorted.csv" : "/random.csv";
  const auto [entry, is_new] = paths.try_emplace(order, folder.path() + name);
  if (is_new) write_csv(entry->second, order);
  return entry->second;
}

std::string served_value(std::uint64_t record) {
  return fmt::format(R"({{"k":"{}","v":"{}"}})", key_of(record), value_of(record));
}

Words push_command(const std::string& folder, const std::string& file) {
  return shoal_on(folder, {"push", store_name, file, "--key", "k"});
}

}  // namespace shoal::bench
