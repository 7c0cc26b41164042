#pragma once

#include "actors/routing/writable_store.hpp"
#include "storage/writes/replica_data.hpp"

namespace shoal {

/// The children of each node of the Merkle tree, below the partitions.
inline constexpr std::uint64_t merkle_branches = 16;

/// Where a ReadRange with that `resume` begins. Empty is before every key.
inline ReplicaData::Bookmark bookmark_of(std::string_view resume) {
  return resume.empty() ? ReplicaData::Bookmark()
                        : ReplicaData::Bookmark::after(resume.substr(0, resume.size() - 1));
}

/// The answer to a ReadRange, taken apart.
struct StatePage {
  Message<wire::ReadRange::Reply> reply;
  Keys keys;
  Keys states;

  static Result<StatePage> open(const Result<Message<wire::ReadRange::Reply>>& answer) {
    if (!answer) return answer.error();
    StatePage page{*answer};
    auto unpacked = unpack_keys(page.reply->getKeys(), page.keys);
    if (unpacked) unpacked = unpack_states(page.reply->getStates(), page.keys.size(), page.states);
    return unpacked ? Result<StatePage>(std::move(page)) : unpacked.error();
  }

  /// Empty on the last page.
  std::string_view resume() const { return as_view(reply->getResume()); }
};

}  // namespace shoal
