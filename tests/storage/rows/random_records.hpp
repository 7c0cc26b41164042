#pragma once

#include <random>
#include <string>
#include <vector>

namespace shoal::testing {

/// JSON records with the fields f0, f1 and so on. Each field has values of one style, and now and then of a
/// second, which may or may not have the same type.
class RandomRecords {
 public:
  /// One value in `odd_share` is of its field's second style, and about as many records are odd as a whole.
  RandomRecords(std::uint64_t seed, std::size_t fields, std::size_t odd_share);

  std::size_t below(std::size_t end) { return random_() % end; }

  /// A member of an object.
  std::string member(std::size_t field);
  /// It may lack fields.
  std::string object();
  /// Mostly an object.
  std::string value();

 private:
  std::string cell(std::size_t style);

  std::mt19937_64 random_;
  std::size_t odd_share_;
  std::vector<std::pair<std::size_t, std::size_t>> styles_;
};

}  // namespace shoal::testing
