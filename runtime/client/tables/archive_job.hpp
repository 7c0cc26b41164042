#pragma once

#include <shoal/local_work.hpp>

#include "runtime/client/tables/table_site.hpp"

namespace shoal {

class ArrowSource;

/// What is read in place of a request's `files` and `uploads`.
struct ArchiveInput {
  std::vector<std::string> paths;
  std::shared_ptr<ArrowSource> batches;
};

/// Reads an input, and makes it a table or adds it to one. Every rule of Archive is here or in the catalog.
Result<Message<wire::Archive::Reply>> run_archive(const ClientSteps& steps, wire::Archive::Reader request,
                                                  const ArchiveInput& input, TableSite& site);

}  // namespace shoal
