#include "runtime/node/host.hpp"

#include <shoal/transfer.capnp.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/shards/read_gate.hpp"
#include "runtime/gateways/gateway_settings.hpp"
#include "runtime/gateways/http/http_gateway.hpp"
#include "runtime/gateways/native/native_gateway.hpp"
#include "runtime/gateways/redis/redis_gateway.hpp"
#include "runtime/process/waiting.hpp"
#include "runtime/security/certificates.hpp"
#include "runtime/security/secrets.hpp"
#include "runtime/security/tls.hpp"
#include "runtime/service/service.hpp"

namespace shoal {
namespace {

constexpr Duration chores_wait = 3s;
/// For cancelled operations to undo their work while the node still answers.
constexpr Duration operations_wait = 1500ms;
/// Wide enough for any pid, so that writing one never changes the file's size, even on a full disk.
constexpr std::size_t pid_digits = 10;
constexpr int renewal_days = 30;

Result<ListenTerms> load_terms(const NodeSettings& node) {
  if (!node.gateways) return ListenTerms();
  ListenTerms terms = node.gateways->terms;
  if (node.gateways->tls_folder.empty()) return terms;
  const CertificateFolder folder(node.gateways->tls_folder);
  const std::string file = folder.node_file(node.id);
  if (!path_exists(file))
    return invalid("{} is missing.\n`CreateCertificates` makes it, where ca.key is kept.", file);
  SHOAL_LET(tls, TlsContext::load(folder.ca_file(), file));
  if (tls->node() != node.id) return invalid("{} is not the certificate of node {}", file, node.id);
  terms.tls = tls;
  return terms;
}

/// Puts the port that was chosen in `address`. Gives null for an empty one.
Result<std::unique_ptr<Listener>> open_gateway(Runtime& runtime, std::string& address,
                                               const ListenTerms& terms) {
  if (address.empty()) return std::unique_ptr<Listener>();
  SHOAL_LET(parsed, Address::parse(address));
  if (terms.tls && !terms.tls->names_host(parsed.host)) {
    return invalid(
        "the node's certificate does not name {}.\n`CreateCertificates config=FILE` issues one that does.",
        parsed.host);
  }
  SHOAL_LET(listener, runtime.loop().listen(parsed, terms));
  address = listener->address().text();
  return std::move(listener);
}

/// A node has an event loop for each of its cores.
OtherLoops start_loops_for(Runtime& runtime, const NodeSettings& node) {
  runtime.start_loops(node.shards);
  OtherLoops loops{.current = Runtime::current_loop};
  for (std::size_t loop = 1; loop < node.shards; ++loop)
    loops.environments.push_back(&runtime.environment(loop));
  return loops;
}

Result<File> lock_node_folder(const std::string& folder) {
  SHOAL_TRY(make_private_folder(folder));
  SHOAL_LET(lock, File::open(folder + "/lock", File::Mode::update));
  // Another command may hold it for an instant, to see whether the node is running.
  for (const Time limit = from_now(1s); !lock.try_lock(File::Lock::exclusive);
       std::this_thread::sleep_for(5ms)) {
    if (from_now({}) < limit) continue;
    return make_error(ErrorCode::failed, "{} is in use by process {}.\nStop that node first.", folder,
                      Host::find_process(folder).value_or(0));
  }
  SHOAL_TRY(lock.write_at(0, fmt::format("{:0{}}", getpid(), pid_digits)));
  return std::move(lock);
}

}  // namespace

Result<> take_identity_of(Runtime& runtime, const NodeSettings& node) {
  SHOAL_LET(terms, load_terms(node));
  if (terms.tls) runtime.set_identity({terms.tls});
  return {};
}

Result<std::unique_ptr<Host>> Host::start(std::shared_ptr<Runtime> runtime, std::vector<NodeSettings> nodes) {
  std::unique_ptr<Host> host(new Host(runtime));
  std::vector<std::shared_ptr<Mailbox>*> dispatchers;
  for (NodeSettings& node : nodes) {
    SHOAL_LET(terms, load_terms(node));
    if (terms.tls) runtime->set_identity({terms.tls});
    if (terms.tls && terms.tls->days_left() < renewal_days) {
      node.log(Severity::warning,
               fmt::format("its certificate ends in {} days: run `CreateCertificates renew=true`",
                           terms.tls->days_left()));
    }
    std::string address = node.addresses.at(node.id);
    SHOAL_LET(listener, open_gateway(*runtime, address, terms));
    SHOAL_LET(redis, open_gateway(*runtime, node.redis_address, terms));
    SHOAL_LET(http, open_gateway(*runtime, node.http_address, terms));
    SHOAL_LET(lock, lock_node_folder(node.folder));
    for (NodeSettings& peer : nodes) peer.addresses[node.id] = address;
    dispatchers.push_back(&runtime->claim(address));
    host->nodes_.push_back(
        {std::move(lock), nullptr, std::move(listener), std::move(redis), std::move(http)});
  }
  for (std::size_t index = 0; index < nodes.size(); ++index) {
    const OtherLoops loops = start_loops_for(*runtime, nodes[index]);
    SHOAL_LET(actors, NodeActors::open(runtime->system(), *runtime, nodes[index], loops));
    host->nodes_[index].service = host->services_.spawn(make_service(runtime, actors->context()));
    actors->route_to(host->nodes_[index].service);
    *dispatchers[index] = actors->dispatcher();
    host->nodes_[index].actors = std::move(actors);
  }
  for (Hosted& node : host->nodes_) {
    node.actors->start();
    const NodeContext& context = node.actors->context();
    const bool is_guarded = context.settings.gateways && !context.settings.gateways->tls_folder.empty();
    for (std::size_t loop = 0; loop < context.settings.shards; ++loop)
      node.gateways.push_back(std::make_shared<GatewayContext>(*runtime, context, is_guarded, loop));
    serve_native(*node.listener, node.gateways);
    if (node.redis) serve_redis(*node.redis, node.gateways);
    if (node.http) serve_http(*node.http, node.gateways);
  }
  host->started_ = true;
  return host;
}

Host::~Host() {
  if (started_) stop_nodes();
  services_.stop();
  services_.join();
}

void Host::stop_nodes() {
  std::vector<Awaited<Message<wire::StopCalls::Reply>>> operations;
  operations.reserve(nodes_.size());
  for (Hosted& node : nodes_)
    operations.push_back(send_request(*node.service, Message<wire::StopCalls>(), never));
  const Time operations_limit = from_now(operations_wait);
  std::erase_if(operations,
                [&](const auto& ended) { return static_cast<bool>(ended.take(operations_limit)); });

  const Time limit = from_now(chores_wait);
  std::vector<Awaited<Message<wire::FinishChores::Reply>>> chores;
  chores.reserve(nodes_.size());
  for (Hosted& node : nodes_)
    chores.push_back(send_request(*node.actors->dispatcher(), Message<wire::FinishChores>(), limit));
  for (const auto& chore : chores) (void)chore.take(limit + 1s);
  for (Hosted& node : nodes_) {
    node.listener = nullptr;
    node.redis = nullptr;
    node.http = nullptr;
    for (const auto& gateway : node.gateways) gateway->shut();
  }
  for (Hosted& node : nodes_) node.actors->stop();
  for (const auto& ended : operations) (void)ended.take();
}

Result<> Host::await_ready(Duration timeout) const {
  const Time limit = from_now(timeout);
  for (const Hosted& node : nodes_) {
    const auto ready =
        send_request(*node.actors->dispatcher(), Message<wire::AwaitReady>(), limit).take(limit);
    if (!ready) return ready.error().at(node.actors->context().settings.folder);
  }
  return {};
}

std::vector<std::string> Host::addresses() const {
  std::vector<std::string> addresses;
  addresses.reserve(nodes_.size());
  for (const Hosted& node : nodes_) addresses.push_back(node.listener->address().text());
  return addresses;
}

std::shared_ptr<LocalReads> Host::local_reads() const {
  return nodes_.front().actors->context().gate->local_reads();
}

bool Host::has_lost_folder() const {
  return std::ranges::any_of(nodes_, [](const Hosted& node) {
    struct stat status = {};
    return fstat(node.lock.descriptor(), &status) == 0 && status.st_nlink == 0;
  });
}

bool Host::has_removed_node() const {
  return std::ranges::any_of(nodes_,
                             [](const Hosted& node) { return node.actors->context().removed->load(); });
}

std::optional<int> Host::find_process(const std::string& node_folder) {
  auto lock = File::open(node_folder + "/lock", File::Mode::read);
  if (!lock || lock->try_lock(File::Lock::shared)) return std::nullopt;
  const auto pid = read_file(lock->path(), pid_digits);
  return static_cast<int>(pid ? parse_count(*pid).value_or(0) : 0);
}

}  // namespace shoal
