#pragma once

#include <shoal/transfer.capnp.h>

#include <shoal/message.hpp>

#include "actors/catalog/catalog.hpp"
#include "storage/forms/lookup/form_names.hpp"

namespace shoal {

/// Asks a node which partitions it holds of one form of a version.
inline Message<wire::ListHeld> list_held_request(const std::string& store, const Version& version,
                                                 const Form& form, bool with_manifest = false) {
  return Message<wire::ListHeld>::build([&](wire::ListHeld::Builder out) {
    auto name = out.initVersion();
    name.setStore(store);
    name.setNumber(version.number);
    name.setBuild(form.build);
    out.setWithManifest(with_manifest);
  });
}

/// "version 3", or "the columns form of version 3" if it has several.
inline std::string name_form_of(const Version& version, const Form& form) {
  const std::string whole = "version " + std::to_string(version.number);
  return version.forms.size() == 1 ? whole : "the " + std::string(name_of(form.kind())) + " form of " + whole;
}

}  // namespace shoal
