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

/// A bit for each FormKind.
std::uint8_t form_bits(const std::set<FormKind>& forms);
std::set<FormKind> read_form_bits(std::uint8_t bits);

void write_form(wire::Store::Form::Builder out, const Form& form);
Form read_form(wire::Store::Form::Reader in);

void write_version(wire::Store::Version::Builder out, const Version& version);
Version read_version(wire::Store::Version::Reader in);

}  // namespace shoal
