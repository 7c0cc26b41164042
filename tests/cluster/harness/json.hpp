#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace shoal::testing {

/// Parsed JSON. Bad syntax, a missing field or a wrong type throws, which ends the test.
class Json {
 public:
  static Json parse(std::string_view text);
  static Json object(const std::vector<std::pair<std::string, std::string>>& fields);

  bool has(const std::string& field) const;
  Json operator[](const std::string& field) const;
  std::vector<Json> items() const;

  std::string text() const;
  std::int64_t number() const;
  bool flag() const;

  /// With no white space, and fields in their order, so that equal documents give equal text.
  std::string canonical() const;

 private:
  struct Value;
  explicit Json(Value value);

  std::shared_ptr<const Value> value_;
};

}  // namespace shoal::testing
