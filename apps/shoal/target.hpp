#pragma once

#include <shoal/connection.hpp>

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// The cluster that the flags and the environment name. A folder with no cluster is refused, unless the
/// command says otherwise before it uses it.
class Target : public ClusterConnection {
 public:
  static Result<Target> choose(const Arguments& arguments);

  void may_create() { set_if_missing(IfMissing::create); }
  /// For a command that only reads.
  void may_be_empty() { set_if_missing(IfMissing::use_empty); }

  /// The same folder, with its own certificates in place of any token.
  Target as_owner() const;

  /// Call it after the last output. A host closes its standard streams, and stays until its guests finish.
  void finish();

 private:
  explicit Target(ClusterConnection connection) : ClusterConnection(std::move(connection)) {}
};

}  // namespace shoal
