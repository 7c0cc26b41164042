#pragma once

#include <map>
#include <random>
#include <set>
#include <shoal/query.hpp>
#include <string>
#include <vector>

namespace shoal::testing {

/// A record that remembers what it was made from, so that a scan of it shares no code with the index.
struct ModelRecord {
  std::string value;
  std::vector<std::pair<std::string, std::string>> fields;

  bool matches(const Query& query) const;
};

using Model = std::map<std::string, ModelRecord>;

std::set<std::string> scan_model(const Model& model, const Query& query);

class RandomData {
 public:
  explicit RandomData(std::uint64_t seed) : random_(seed) {}

  std::size_t below(std::size_t end) { return random_() % end; }
  /// From the first `alphabet` byte values.
  std::string bytes(std::size_t count, unsigned alphabet = 256);
  /// UTF-8 from few letters, in several scripts and cases, with signs that JSON must escape.
  std::string words(std::size_t letters_max);
  /// Mostly JSON objects, in several styles. Some are other bytes.
  ModelRecord record();
  Query query();

 private:
  std::mt19937_64 random_;
};

std::string describe(const Query& query);

}  // namespace shoal::testing
