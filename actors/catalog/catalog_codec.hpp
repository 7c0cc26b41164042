#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

void write_catalog(wire::Catalog::Builder out, const Catalog& catalog);
/// Checks all that other code relies on, such as names that become paths.
Result<CatalogPointer> read_catalog(wire::Catalog::Reader in);

void write_ring(wire::Ring::Builder out, const Ring& ring);
Result<Ring> read_ring(wire::Ring::Reader in);

void write_proximity(capnp::List<wire::Ring::Zone>::Builder out, const Ring& ring);
void read_proximity(capnp::List<wire::Ring::Zone>::Reader in, Ring& ring);

void write_replication(wire::Replication::Builder out, const Replication& replication);
Replication read_replication(wire::Replication::Reader in);

void write_quorum(wire::Quorum::Builder out, QuorumSize quorum);
QuorumSize read_quorum(wire::Quorum::Reader in);

void write_version(wire::Store::Version::Builder out, const Version& version);
Version read_version(wire::Store::Version::Reader in);

}  // namespace shoal
