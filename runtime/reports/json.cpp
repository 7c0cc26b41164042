#include "runtime/reports/json.hpp"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "storage/base/text.hpp"

namespace shoal {

Json::Json(std::string_view text)
    : text_(nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)) {}

Json Json::number(double value) {
  Json json;
  if (std::isfinite(value)) json.text_ = fmt::format("{}", value);
  return json;
}

Json Json::object(const Fields& fields) {
  std::vector<std::string> pieces;
  pieces.reserve(fields.size());
  for (const auto& [name, value] : fields)
    pieces.push_back(fmt::format("{}:{}", Json(name).text_, value.text_));
  Json json;
  json.text_ = fmt::format("{{{}}}", join(pieces, ","));
  return json;
}

Json Json::array(const std::vector<Json>& items) {
  std::vector<std::string> pieces;
  pieces.reserve(items.size());
  for (const Json& item : items) pieces.push_back(item.text_);
  Json json;
  json.text_ = fmt::format("[{}]", join(pieces, ","));
  return json;
}

}  // namespace shoal
