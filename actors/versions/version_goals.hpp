#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/versions/version_folder.hpp"

namespace shoal {

/// What the catalog wants in one form's folder.
struct CopyGoal {
  /// Where the files come from.
  enum class Stage {
    pushed,     ///< A push's source, as its coordinator says.
    drafted,    ///< The replicas' drafts, as the form's coordinator says.
    recalled,   ///< The device that has the version in history.
    committed,  ///< Other nodes. Only in this stage is it read.
  };

  std::uint64_t store_id = 0;
  std::uint64_t build = 0;
  std::shared_ptr<const Placement> placement;
  Stage stage = Stage::committed;
  /// Live, or being waited for.
  bool urgent = true;
  /// On the other side of a batch, if that differs.
  std::shared_ptr<const Placement> other_placement;
  /// Whether partitions that it holds only on the other side are fetched now.
  bool steals = false;
  Amendments amendments;

  bool is_committed() const { return stage == Stage::committed; }
  /// Whether the node fetches only what a StageVersion tells it to.
  bool is_staged() const { return stage == Stage::pushed || stage == Stage::drafted; }
};

/// A store's name, and one of its folders.
using CopyKey = std::pair<std::string, FormFolder>;

FormFolder folder_of(const Version& version, FormKind kind);

/// For every form that is on the ring, or on its way there.
std::map<CopyKey, CopyGoal> goals_in(const Catalog& catalog);

}  // namespace shoal
