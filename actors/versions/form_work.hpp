#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/kit/throttle.hpp"
#include "storage/build/form_writer.hpp"

namespace shoal {

/// The size of a search form's segments, when a node that has little memory decides it.
inline constexpr std::uint32_t small_segment_symbols = std::uint32_t{2} << 20;

/// The size that this node has the memory to index.
std::uint32_t segment_symbols_for(const NodeContext& node);

/// A node's writing of partitions in another form, as one long job on a thread that gives way to gets.
class FormWork {
 public:
  FormWork(Actor& actor, const NodeContext& node, std::shared_ptr<Throttle> throttle)
      : actor_(actor), node_(node), throttle_(std::move(throttle)) {}

  /// Within the node's memory and the throttle's rate. They are for use in run()'s job.
  FormTerms terms(const Manifest& manifest, std::uint32_t partition);

  /// An actor that stops waits for the job only until that next reads or writes.
  Task<Result<>> run(const std::function<Result<>()>& job);
  void cancel() { is_cancelled_ = true; }

 private:
  Result<> pace(std::uint64_t bytes);

  Actor& actor_;
  const NodeContext& node_;
  std::shared_ptr<Throttle> throttle_;
  std::atomic<bool> is_cancelled_ = false;
  /// In a simulation a job takes no time, so it pays for these when it has ended.
  std::atomic<std::uint64_t> unpaid_bytes_ = 0;
};

}  // namespace shoal
