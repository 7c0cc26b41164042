#pragma once

#include <shoal/extensions.hpp>

#include "storage/schemas/store_codec.hpp"

namespace shoal {

/// Whether, in a read from a store with a schema, that transform is given each value as JSON.
/// Others are given the stored bytes.
bool transforms_json(std::string_view name);

/// The same transform, for such a store's values. Its results are JSON, and are not serialized again.
/// Refuses a field that none of the store's schemas has. `transform` must outlive the result.
Result<TransformFunction> typed_transform(std::string_view name, const TransformFunction& transform,
                                          std::string_view argument, std::shared_ptr<const StoreCodec> codec);

}  // namespace shoal
