#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"

namespace shoal {

/// A form that a version is to have, and lacks.
struct FormJob {
  std::string store;
  std::uint64_t store_id = 0;
  std::uint64_t version = 0;
  FormKind kind = FormKind::lookup;

  auto operator<=>(const FormJob&) const = default;
};

/// In the order in which they are built: the live version's, those of a version that a swap is recalling, the
/// other kept versions' from the newest, and last those of retired versions.
std::vector<FormJob> missing_forms(const std::string& name, const Store& store);
bool is_missing(const Catalog& catalog, const FormJob& job);

/// The node that builds the store's forms, as this node sees it. Two nodes may disagree for a while, which
/// only wastes some work.
NodeId form_coordinator(const NodeContext& node, const Catalog& catalog, const Store& store);

}  // namespace shoal
