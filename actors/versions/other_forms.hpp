#pragma once

#include "actors/versions/form_work.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {

// What a version's forms can do for each other when no node has a good copy of a partition. Every call
// blocks, and is for a FormWork's job.

/// One form's files of one partition on this node.
struct FormFiles {
  std::string folder;
  std::shared_ptr<const Build> build;
  std::uint32_t replica = 0;
};

/// Writes the partition from any other form that the node has of the version, even one that was dropped.
/// Gives whether `scratch` then has the very files that `wanted` lists, as replica 0.
Result<bool> remake_from_other_form(FormWork& work, const OpenVersions& open_versions,
                                    const FormFiles& wanted, std::uint32_t partition,
                                    const std::string& scratch);

/// A form whose partition has been salvaged, and the chunks that its NAME.salvaged files are.
struct SalvagedForm {
  FormFiles files;
  std::vector<ChunkSummary> chunks;
};

/// Replaces the salvaged files, so that all forms have the same records: those of `whole` if there is such a
/// form, and otherwise every record that any of them has kept.
Result<> unite_salvaged(FormWork& work, const std::optional<FormFiles>& whole, std::uint32_t partition,
                        std::vector<SalvagedForm>& forms);

}  // namespace shoal
