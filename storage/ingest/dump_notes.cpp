#include "storage/ingest/dump_notes.hpp"

#include <algorithm>
#include <utility>

#include <shoal/errors.hpp>

namespace shoal {

Result<> DumpNotes::check_key_form(std::string_view store_form) const {
  if (key_form.empty() || key_form == store_form) return {};
  return invalid(
      "the dump's keys are of type {}, and the store's are {}, so it would not find the same keys\n"
      "Make the store with {}. To take the keys as they are spelt here, pass the dump through "
      "`jq -c 'del(.key_type)'`.",
      quote(key_form), store_form.empty() ? "plain text" : "of type " + quote(store_form),
      key_form == "json" ? "`key_serializer=json`"
                         : "the `key_schema` that `ShowSchema DUMPED 1 keys=true` prints");
}

void DumpNotes::pass_over_raw() {
  if (std::exchange(has_told_, true)) return;
  notify_(place_() +
          ": the value was edited, or the store lacks its schema, so it is made from its JSON. What only its "
          "\"raw\" bytes hold, such as unknown fields, is left out. To keep it, give the store the dumped "
          "one's `schema`. No more such values are named.");
}

Result<> DumpNotes::accept_untyped() {
  if (const auto same = check_key_form({}); !same) return same.error().at(place_());
  if (std::ranges::any_of(raw_values, [](const auto& raw) { return raw.has_value(); })) pass_over_raw();
  return {};
}

}  // namespace shoal
