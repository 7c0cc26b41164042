#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// Checks a document that has been put or removed, whoever asked for that. Its name gives its type, and the
/// rules of that type parse it. So a node can read every document that it holds, and a name of no known type
/// is refused. `after` is `before` with the document changed.
Result<> check_document(const Catalog& before, const Catalog& after, std::string_view document);

}  // namespace shoal
