#include "storage/objects/json_answer.hpp"

#include "storage/json/raw_json.hpp"

namespace shoal {

JsonAnswer::JsonAnswer(std::string_view text) {
  if (const auto checked = check_json(text)) json_ = *checked;
}

JsonAnswer JsonAnswer::operator[](std::string_view name) const {
  JsonAnswer found;
  if (!json_.starts_with('{')) return found;
  for (const JsonMember& member : json_members(json_)) {
    if (member.name == name) found.json_ = member.value;
  }
  return found;
}

std::vector<JsonAnswer> JsonAnswer::elements() const {
  if (!is_array()) return {};
  const std::vector<std::string_view> written = json_elements(json_);
  std::vector<JsonAnswer> found(written.size(), JsonAnswer());
  for (std::size_t index = 0; index < written.size(); ++index) found[index].json_ = written[index];
  return found;
}

std::string JsonAnswer::text() const {
  return json_.starts_with('"') ? json_text(json_) : "";
}

}  // namespace shoal
