#include "runtime/gateways/http/bodies.hpp"

#include <fmt/core.h>

#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "actors/routing/packed.hpp"
#include "runtime/gateways/http/http_message.hpp"
#include "runtime/json/record_json.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"

namespace shoal {

StoreBodies::StoreBodies(CatalogPointer catalog, std::string_view name) : catalog_(std::move(catalog)) {
  if (!catalog_) return;
  const auto found = catalog_->stores.find(name);
  if (found != catalog_->stores.end() && found->second.is_visible()) store_ = &found->second;
}

StoreBodies::Value StoreBodies::value(std::string_view stored) const {
  const bool is_text = is_utf8(stored) && stored.find('\0') == std::string_view::npos;
  const bool is_document = is_text && (stored.starts_with('{') || stored.starts_with('[')) && is_json(stored);
  return {std::string(stored), is_document ? json_type : is_text ? plain_text_type : bytes_type};
}

std::string StoreBodies::records(std::span<const std::string> keys, wire::Get::Reply::Reader reply) const {
  std::string lines;
  for (unsigned index = 0; index < keys.size(); ++index) {
    const auto value =
        reply.getFound()[index] ? std::optional(as_view(reply.getValues()[index])) : std::nullopt;
    add_record_json(lines, keys[index], value,
                    reply.hasDetails() ? reply.getDetails()[index] : wire::Detail::Reader(),
                    reply.getVersion());
  }
  return lines;
}

Result<std::string> StoreBodies::records(wire::Scan::Reply::Reader page, std::size_t count) const {
  // A small value may decode to a large one, and a line may spell it twice.
  constexpr std::size_t typed_bytes_max = 4 * message_bytes_max;
  const auto codec = store_ != nullptr ? codec_of(*store_) : nullptr;
  std::string lines;
  for (unsigned index = 0; index < count; ++index) {
    const std::string_view key = as_view(page.getKeys()[index]);
    const std::string_view value = as_view(page.getValues()[index]);
    const auto detail = page.hasDetails() ? page.getDetails()[index] : wire::Detail::Reader();
    if (!codec) {
      add_record_json(lines, key, value, detail, page.getVersion());
      continue;
    }
    const auto added =
        add_typed_record_json(lines, *codec, key, value, detail, page.getVersion(), ValueForm::json);
    if (!added) return added.error().at("key " + quote(key));
    if (lines.size() > typed_bytes_max) return too_many_value_bytes();
  }
  return lines;
}

std::string StoreBodies::matches(wire::Search::Reply::Reader page) const {
  std::string lines;
  for (const std::uint64_t offset : page.getOffsets()) lines += fmt::format("{{\"offset\":{}}}\n", offset);
  const auto values = page.getValues();
  for (unsigned index = 0; index < page.getKeys().size(); ++index) {
    add_match_json(lines, as_view(page.getKeys()[index]),
                   index < values.size() ? std::optional(as_view(values[index])) : std::nullopt);
  }
  return lines;
}

}  // namespace shoal
