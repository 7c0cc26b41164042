#include "actors/node_actors.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/consensus/copied_folder.hpp"
#include "actors/consensus/peers.hpp"
#include "actors/consensus/protocols.hpp"
#include "actors/consensus/vote_file.hpp"
#include "actors/devices/protocols.hpp"
#include "actors/forms/protocols.hpp"
#include "actors/history/borrowed_partitions.hpp"
#include "actors/history/protocols.hpp"
#include "actors/kit/mailboxes.hpp"
#include "actors/kit/throttle.hpp"
#include "actors/query/protocols.hpp"
#include "actors/rebalance/protocols.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/replication/replica_checkpoint.hpp"
#include "actors/rows/protocols.hpp"
#include "actors/scrub/protocols.hpp"
#include "actors/shards/protocols.hpp"
#include "actors/shards/read_gate.hpp"
#include "actors/shards/shard_choice.hpp"
#include "actors/shards/shard_queues.hpp"
#include "actors/versions/protocols.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/rows/partition_surveys.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

constexpr std::size_t shard_queue_max = 2048;
constexpr std::size_t keeper_queue_max = 8192;
constexpr std::size_t handler_queue_max = 16'384;

/// Hands a request to the member on the event loop that posts it.
class ByLoop final : public Mailbox {
 public:
  ByLoop(const NodeContext& node, std::size_t (*current)(), std::vector<std::shared_ptr<Mailbox>> members)
      : is_removed_(node.removed), current_(current), members_(std::move(members)) {}

  void post(Request request) override {
    // The first handler counts the reads of all. A node that is removed stops only the first loop's actors.
    const bool is_for_first = request.kind == capnp::typeId<wire::ShowReads>() || *is_removed_;
    members_[is_for_first ? 0 : current_() % members_.size()]->post(std::move(request));
  }

 private:
  /// A caller may still be posting when the node is destroyed.
  std::shared_ptr<const std::atomic<bool>> is_removed_;
  std::size_t (*current_)();
  std::vector<std::shared_ptr<Mailbox>> members_;
};

}  // namespace

Result<std::unique_ptr<NodeActors>> NodeActors::open(caf::actor_system& system, Environment& environment,
                                                     NodeSettings settings, const OtherLoops& loops) {
  // A mark rises by about one a second at most, so the clock is beyond any that a lost checkpoint had. A
  // folder that never had one begins below them all, in case it is a backup from before the upgrade.
  const std::uint64_t first_mark = is_from_older_release(settings.folder) ? 0 : environment.unix_ms();
  SHOAL_LET(vote, load_vote(settings, environment.random()));
  SHOAL_TRY(check_is_no_copy(settings, vote.committed.catalog));
  std::unique_ptr<NodeActors> node(new NodeActors(system, environment));
  NodeContext& context = node->context_;
  const auto dispatcher = std::make_shared<Dispatcher>(Addressee{settings.cluster_id(), settings.id});
  context.dispatcher = dispatcher;
  context.move_throttle = std::make_shared<Throttle>(0);
  settings.extensions = std::make_shared<const Extensions>(
      with_built_ins(settings.extensions ? *settings.extensions : Extensions()));
  context.settings = std::move(settings);
  context.incarnation = vote.incarnation;
  context.memory = std::make_shared<MemoryBudget>(context.settings.memory_bytes);
  context.damage = std::make_shared<DamageLog>(context.settings.log);
  context.borrowed = std::make_shared<BorrowedPartitions>();
  context.peers.set(list_peers(context, vote.committed.catalog.get(), environment));
  SHOAL_LET(checkpoint, Checkpoint::load(context, environment.random(), first_mark));
  context.checkpoint = checkpoint;
  context.gate = std::make_shared<ReadGate>(context.settings, dispatcher, context.memory->reads());
  dispatcher->route({capnp::typeId<wire::Withdraw>()}, context.gate);
  // Local reads go by the real clock, and cannot be delayed.
  if (environment.has_threads() && !context.settings.delay) context.gate->local_reads()->open(context);

  using Actors = std::vector<std::shared_ptr<ActorMailbox>>;
  const auto pool = [&](const Actors& actors, std::size_t queue_max) -> std::shared_ptr<Mailbox> {
    node->actors_.insert(node->actors_.end(), actors.begin(), actors.end());
    if (queue_max == 0) return actors.front();
    return node->pools_.emplace_back(std::make_shared<Pool>(
        std::vector<std::shared_ptr<Mailbox>>(actors.begin(), actors.end()), queue_max));
  };
  const auto gated = [&](const std::shared_ptr<Mailbox>& mailbox) {
    return node->pools_.emplace_back(context.gate->before(with_shard_queues(context, mailbox)));
  };
  const auto add = [&](const Actors& actors, std::size_t queue_max = 0, bool reads_shards = false) {
    const auto mailbox = pool(actors, queue_max);
    dispatcher->route(actors.front()->kinds(), reads_shards ? gated(mailbox) : mailbox);
  };
  ActorGroup& group = node->group_;
  const auto one_a_core = [&](auto make, Executor executor) {
    Actors actors(context.settings.shards);
    for (auto& actor : actors) actor = group.spawn(make(context), executor);
    return actors;
  };

  for (Environment* loop : loops.environments) node->loop_groups_.emplace_back(system, *loop);
  using Mailboxes = std::vector<std::shared_ptr<Mailbox>>;
  const auto on_other_loops = [&](const auto& make) {
    Mailboxes made;
    for (ActorGroup& own : node->loop_groups_) made.push_back(make(own));
    return made;
  };
  const auto by_loop = [&](const std::shared_ptr<Mailbox>& first, Mailboxes others) {
    if (others.empty()) return node->pools_.emplace_back(first);
    others.insert(others.begin(), first);
    return node->pools_.emplace_back(std::make_shared<ByLoop>(context, loops.current, std::move(others)));
  };

  const Actors shards = one_a_core(make_shard, Executor::reader_thread);
  auto to_shards = pool(shards, shard_queue_max);
  // The choice goes by the real clock, which a simulation must not see.
  if (environment.has_threads()) {
    const auto bulk = pool(one_a_core(make_shard, Executor::yielding_thread), shard_queue_max);
    const auto choose = [&](ActorGroup& own) {
      return choose_among({.near = pool({own.spawn(make_shard(context), Executor::io_thread)}, 0),
                           .bulk = bulk,
                           .usual = to_shards});
    };
    to_shards = by_loop(choose(group), on_other_loops(choose));
  }
  dispatcher->route(shards.front()->kinds(), gated(to_shards));
  if (context.settings.delay) add({group.spawn(make_delayer(), Executor::io_thread)}, handler_queue_max);
  const Mailboxes other_handlers = on_other_loops([&](ActorGroup& own) {
    return pool({own.spawn(make_server_handler(context), Executor::io_thread)}, handler_queue_max);
  });
  const auto handler = group.spawn(make_server_handler(context, other_handlers), Executor::io_thread);
  dispatcher->route(handler->kinds(), by_loop(pool({handler}, handler_queue_max), other_handlers));
  add({group.spawn(make_catalog_keeper(context, std::move(vote)))});
  const auto publish_versions = [&context](std::shared_ptr<const OpenVersions> versions) {
    context.gate->local_reads()->change([&] { context.open_versions.set(std::move(versions)); });
  };
  add({group.spawn(make_version_keeper(context, publish_versions))});
  add({group.spawn(make_push_coordinator(context))});
  add({group.spawn(make_form_builder(context))});
  add(one_a_core(make_state_reader, Executor::reader_thread), shard_queue_max, true);
  add(one_a_core(make_searcher, Executor::yielding_thread), shard_queue_max, true);
  const auto surveys = std::make_shared<PartitionSurveys>();
  const auto make_surveying_reader = [&](const NodeContext& own) { return make_row_reader(own, surveys); };
  add(one_a_core(make_surveying_reader, Executor::yielding_thread), shard_queue_max, true);
  add({group.spawn(make_layer_keeper(context))});
  add({group.spawn(make_replica(context), Executor::io_thread)}, 0, true);
  add({group.spawn(make_replica_keeper(context))});
  add({group.spawn(make_slop_store(context))});
  add({group.spawn(make_repairer(context))});
  add({group.spawn(make_scrubber(context))});
  add({group.spawn(make_rebalance_coordinator(context))});
  add({group.spawn(make_replica_mover(context))});
  add({group.spawn(make_peer_monitor(context), Executor::io_thread)});
  add({group.spawn(make_device_keeper(context))}, keeper_queue_max);
  add({group.spawn(make_history_keeper(context))});
  add({group.spawn(make_borrower(context))}, keeper_queue_max);
  add({group.spawn(make_query_keeper(context), Executor::io_thread)}, keeper_queue_max);
  return node;
}

NodeActors::~NodeActors() {
  stop();
  group_.join();
  for (ActorGroup& group : loop_groups_) group.join();
  if (!context_.checkpoint || !context_.checkpoint->expects_stop()) return;
  if (const auto saved = checkpoint_replicas(context_, true); !saved)
    context_.settings.log(Severity::warning, "the stop was not recorded: " + saved.error().message);
}

void NodeActors::stop() {
  if (context_.gate) context_.gate->local_reads()->close();
  group_.stop();
  for (ActorGroup& group : loop_groups_) group.stop();
}

void NodeActors::route_to(const std::shared_ptr<ActorMailbox>& actor) {
  static_cast<Dispatcher&>(*context_.dispatcher).route(actor->kinds(), actor);
}

void NodeActors::start() {
  for (const auto& actor : actors_) actor->start();
}

}  // namespace shoal
