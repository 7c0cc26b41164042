#include "storage/writes/typed_transforms.hpp"

#include <shoal/errors.hpp>
#include "storage/schemas/field_selection.hpp"

namespace shoal {
namespace {

Result<> check_field_names(std::string_view names, const StoreCodec& codec) {
  std::vector<const DataType*> types;
  types.reserve(codec.versions());
  for (std::uint32_t version = 1; version <= codec.versions(); ++version) {
    types.push_back(codec.value_type(version));
    // Plain JSON may have any field.
    if (types.back() == nullptr) return {};
  }
  SHOAL_LET(selection, FieldSelection::parse(names));
  return selection.check(types);
}

}  // namespace

bool transforms_json(std::string_view name) {
  return name == "fields" || name == "sublist";
}

Result<TransformFunction> typed_transform(std::string_view name, const TransformFunction& transform,
                                          std::string_view argument,
                                          std::shared_ptr<const StoreCodec> codec) {
  if (name == "fields") SHOAL_TRY(check_field_names(argument, *codec));
  return TransformFunction(
      [&transform, codec = std::move(codec)](std::optional<std::string_view> stored,
                                             std::string_view given) -> Result<std::string> {
        if (!stored) return transform(stored, given);
        SHOAL_LET(decoded, codec->decode_value(*stored));
        return transform(decoded.value, given);
      });
}

}  // namespace shoal
