#include "tests/cluster/harness/json.hpp"

#include <nlohmann/json.hpp>

namespace shoal::testing {

// NOLINTNEXTLINE(bugprone-exception-escape): the library allocates in order to destroy deep documents.
struct Json::Value {
  nlohmann::ordered_json json;
};

Json::Json(Value value) : value_(std::make_shared<const Value>(std::move(value))) {}

Json Json::parse(std::string_view text) {
  return Json({nlohmann::ordered_json::parse(text)});
}

Json Json::object(const std::vector<std::pair<std::string, std::string>>& fields) {
  Value value;
  for (const auto& [name, text] : fields) value.json[name] = text;
  return Json(std::move(value));
}

bool Json::has(const std::string& field) const {
  return value_->json.contains(field);
}

Json Json::operator[](const std::string& field) const {
  return Json({value_->json.at(field)});
}

std::vector<Json> Json::items() const {
  std::vector<Json> items;
  for (const auto& item : value_->json.get_ref<const nlohmann::ordered_json::array_t&>())
    items.push_back(Json({item}));
  return items;
}

std::string Json::text() const {
  return value_->json.get<std::string>();
}

std::int64_t Json::number() const {
  return value_->json.get<std::int64_t>();
}

bool Json::flag() const {
  return value_->json.get<bool>();
}

std::string Json::canonical() const {
  return value_->json.dump();
}

}  // namespace shoal::testing
