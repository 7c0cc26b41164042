#pragma once

#include <shoal/query.hpp>

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// What a read asks of a form. Every form can do each, and they differ only in cost.
enum class ReadPurpose : std::uint8_t {
  get,           ///< Records by key.
  scan,          ///< Every record, whole.
  rare_search,   ///< The records with a text that an index can look for.
  broad_search,  ///< The records that match a query which gives an index nothing to go by.
  fields,        ///< Some fields of every record, as SQL reads them.
};

/// A guess from the query alone. In a version with both the search and the columns form, the index decides.
ReadPurpose purpose_of(const Query& query);

struct FormChoice {
  Form form;
  /// Empty for a form on the ring. Otherwise the replicas borrow it from this device.
  std::string device;

  /// For EXPLAIN, such as "the columns form on device vault".
  std::string describe() const;
};

/// The cheapest of the version's forms. Empty only for a version that the catalog does not list.
std::optional<FormChoice> choose_form(const Version& version, ReadPurpose purpose);

}  // namespace shoal
