#include "storage/schemas/data_type.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {

bool DataType::takes_null() const {
  return kind == Kind::null || std::ranges::count(branches, Kind::null, &DataType::kind) > 0;
}

Error within(std::string_view step, Error error) {
  constexpr std::string_view opening = "field \"";
  constexpr std::size_t message_bytes_max = 1000;
  if (!error.message.starts_with(opening)) return error.at("field " + quote(step));
  if (error.message.size() > message_bytes_max) return error;
  const std::string quoted = quote(step);
  const bool is_item = error.message[opening.size()] == '[';
  error.message.insert(opening.size(), quoted.substr(1, quoted.rfind('"') - 1) + (is_item ? "" : "."));
  return error;
}

}  // namespace shoal
