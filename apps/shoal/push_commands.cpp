#include <fmt/format.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "apps/shoal/build_step.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/removed_on_signal.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/push_base.hpp"
#include "runtime/client/push_request.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "runtime/client/standalone_build.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t rate_min = 1000;

/// Puts "Nothing was changed." in front of the remedy.
Error nothing_changed(Error error) {
  if (error.message.find("Nothing was changed") != std::string::npos) return error;
  const std::size_t line_end = error.message.find('\n');
  if (line_end == std::string::npos) return {error.code, error.message + "\nNothing was changed."};
  error.message.insert(line_end + 1, "Nothing was changed. ");
  return error;
}

Result<PushRequest> parse_request(const Arguments& arguments) {
  PushRequest request{.store = arguments.operands.front(),
                      .swap = !arguments.has("no-swap"),
                      .force = arguments.has("force"),
                      .searchable = arguments.has("searchable")};
  if (arguments.has("replicas")) {
    SHOAL_LET(replication, Replication::parse(arguments.text("replicas")));
    request.replication = replication;
  }
  SHOAL_LET(keep, arguments.number("keep", 1, keep_max));
  request.keep = keep.value_or(0);
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  request.version = version.value_or(0);
  SHOAL_LET(rate, arguments.size("rate"));
  if (rate && *rate < rate_min) return invalid("--rate is bytes a second, and at least 1KB");
  request.rate = rate.value_or(0);
  return request;
}

Result<> check_flags(const Arguments& arguments) {
  for (const char* flag : {"delete-if", "delete-keys", "base"}) {
    if (arguments.has(flag) && !arguments.has("incremental"))
      return invalid("--{} is for a push with --incremental", flag);
  }
  for (const char* flag : {"from", "whole", "searchable"}) {
    if (arguments.has(flag) && arguments.has("incremental"))
      return invalid("--incremental takes changed records for a read-only store, so it cannot have --{}",
                     flag);
  }
  if (arguments.has("credentials") && is_folder_url(arguments.text("from")))
    return invalid(
        "--credentials is for --from with a URL.\nFiles at a URL are read with the credentials that this "
        "command's environment gives.");
  return {};
}

Result<> check_source(const Arguments& arguments) {
  const bool has_files = arguments.operands.size() > 1;
  if (!arguments.has("from")) {
    return has_files || arguments.has("delete-keys") ? Result<>()
                                                     : invalid(
                                                           "FILE is missing.\nGive files, folders or URLs, - "
                                                           "for standard input, or --from a finished build.");
  }
  if (has_files)
    return invalid("--from takes the place of files, so {} is one word too many",
                   quote(arguments.operands[1]));
  for (const Flag& flag : BuildStep::flags()) {
    if (arguments.has(flag.name) && flag.name != "searchable")
      return invalid("--{} is for `shoal build`: --from takes a build as it is", flag.name);
  }
  if (!is_folder_url(arguments.text("from"))) return check_build_url(arguments.text("from"));
  if (!is_folder(arguments.text("from"))) {
    return invalid(
        "--from {} is not a folder.\nIt takes one that `shoal build` made, or a URL. To push a file, leave "
        "out --from.",
        quote(arguments.text("from")));
  }
  return {};
}

Error build_failure(const Error& error) {
  if (error.code != ErrorCode::disk_full) return nothing_changed(error);
  return nothing_changed(
      {error.code, error.message + "\nThe build needs free space: --scratch names another folder."});
}

/// One `shoal push`, once its flags have been checked.
struct Pushing {
  Result<Exit> from_url() const {
    SHOAL_LET(order, request.order_from_url(arguments.text("from"), arguments.text("credentials")));
    return send(order, 0);
  }

  Result<Exit> from_folder() const {
    const std::string folder = arguments.text("from");
    const std::optional<PushBase> base = find_base();
    if (!base || !wants_patches()) return send_build(folder, PushRequest::Sharing::read, std::nullopt, {}, 0);
    SHOAL_LET(scratch, ScratchFolder::create(arguments.text("scratch")));
    const RemovedOnSignal removal(scratch->path());
    return send_build(folder, PushRequest::Sharing::read, base, scratch->path(), 0);
  }

  Result<Exit> from_files(BuildStep step, const std::string& scratch) const {
    SHOAL_TRY(request.shape_build(*state.catalog, step.build));
    step.choose_schema =
        choose_for_push(state.catalog, request.store, step.build.layout != BuildLayout::chunks, step.schema);
    const std::optional<PushBase> base = find_base();
    if (base) base->shape_build(step.build);
    const auto report = step.run(scratch);
    if (!report) return build_failure(report.error());
    // A cluster that is reached by address is taken to share no disk with this client's scratch folder.
    const auto sharing = target.folder() != nullptr ? PushRequest::Sharing::take : PushRequest::Sharing::none;
    return send_build(scratch, sharing, wants_patches() ? base : std::nullopt, scratch, report->duplicates);
  }

  Result<Exit> from_changes(const BuildStep& step, const std::string& scratch) {
    SHOAL_LET(base, require_base());
    if (arguments.has("compress") && step.build.compress != base.manifest.compressed)
      return invalid(
          "--incremental stores values as the live version does.\nLeave out --compress, or push all the "
          "records.");
    if (!step.schema.is_empty())
      return invalid("--incremental keeps the live version's schema.\nTo change it, push all the records.");
    const auto changes = step.run_changes({arguments.text("delete-if"), arguments.text("delete-keys")},
                                          base.manifest, scratch);
    if (!changes) return build_failure(changes.error());
    if (changes->puts + changes->deletions == 0 && !request.force)
      return invalid("the push to {} has no changes.\nIf that is meant, add --force.", request.store);
    request.base = base.name->getBuild();
    const auto columns =
        changes->columns == base.manifest.columns ? std::nullopt : std::optional(changes->columns);
    return send(request.order_changes(
                    {base.name, scratch, {changes->patches.begin(), changes->patches.end()}}, columns),
                changes->duplicates);
  }

  /// The only node of a folder takes the build's files where they lie, so nothing would be saved.
  bool wants_patches() const { return target.folder() == nullptr || state.catalog->ring.nodes.size() > 1; }

  Result<std::optional<PushBase>> read_base() const {
    SHOAL_TRY(state.catalog->find_store(request.store));
    return target.run([&](Session& session) { return PushBase::find(session, state, request.store); });
  }

  /// A full push can do without.
  std::optional<PushBase> find_base() const {
    if (arguments.has("whole")) return std::nullopt;
    const auto base = read_base();
    return base ? *base : std::nullopt;
  }

  Result<PushBase> require_base() const {
    SHOAL_LET(named, arguments.number("base", 1, any_number));
    SHOAL_LET(store, state.catalog->find_store(request.store));
    if (store->writable) {
      return invalid(
          "{} takes writes, so it needs no incremental push.\n`shoal load` and `shoal delete` change it.",
          request.store);
    }
    SHOAL_LET(base, read_base());
    if (!base)
      return invalid("{} has no live version to change.\n`shoal swap` makes one live.", request.store);
    if (named && *named != store->live) {
      return make_error(ErrorCode::conflict,
                        "the changes were made against version {} of {}, and version {} is live.\nWork them "
                        "out against the live one, or push all the records.",
                        *named, request.store, store->live);
    }
    return *base;
  }

  Result<Exit> send_build(const std::string& folder, PushRequest::Sharing sharing,
                          const std::optional<PushBase>& base, const std::string& patch_folder,
                          std::uint64_t duplicates) const {
    SHOAL_LET(whole, request.order(folder, sharing));
    SHOAL_LET(manifest, decode_manifest(as_view(whole.start->getManifest())));
    if (request.searchable && !manifest.searchable())
      return invalid("the build in {} is not searchable.\nBuild it again with --searchable.", folder);
    if (!request.force) SHOAL_TRY(check_size(request.store, {}, manifest.records()));
    if (!base) return send(whole, duplicates);
    const auto show = [](std::uint32_t done, std::uint32_t total) {
      show_progress("Comparing", done, total, {});
    };
    SHOAL_LET(patches, target.run([&](Session& session) {
      return base->compare(session, state, folder, patch_folder, show);
    }));
    SHOAL_LET(order, request.order(folder, sharing, patches ? &*patches : nullptr));
    return send(order, duplicates);
  }

  Result<Exit> send(PushOrder order, std::uint64_t duplicates) const {
    bool told_of_wait = false;
    order.on_progress = [&](wire::PollPush::Reply::Reader status) {
      if (status.isWaiting() && !std::exchange(told_of_wait, true))
        tell("waiting for another push to " + request.store + ", or for a batch of a rebalance");
      if (status.isFetching())
        show_progress("Fetching", status.getDoneBytes(), status.getTotalBytes(),
                      format_size(status.getDoneBytes()));
    };
    SHOAL_LET(pushed, target.run([&](Session& session) { return session.push(order); }));
    print_outcome(*pushed, order, duplicates);
    return Exit::done;
  }

  void print_outcome(wire::SendPush::Reply::Reader pushed, const PushOrder& order,
                     std::uint64_t duplicates) const {
    std::vector<Json> absent;
    for (const NodeId node : pushed.getAbsent()) {
      absent.emplace_back(node);
      tell(fmt::format("node {} took no part, and will fetch its share when it is back", node));
    }
    const std::uint64_t version = pushed.getVersion();
    const auto content = pushed.getContent();
    if (arguments.has("json")) {
      return print_json(Json::object({{"store", request.store},
                                      {"version", version},
                                      {"live", request.swap},
                                      {"records", content.getRecords()},
                                      {"bytes", content.getBytes()},
                                      {"sent_bytes", pushed.getSentBytes()},
                                      {"duplicates", duplicates},
                                      {"absent_nodes", Json::array(absent)}}));
    }
    print(fmt::format(
        "Pushed version {} of {}: {}{}. {}\n", version, request.store,
        describe_content(content.getRecords(), content.getFlat(), content.getBytes()),
        order.start->hasPatches() ? fmt::format(" ({} sent)", format_size(pushed.getSentBytes())) : "",
        request.swap ? "It is live."
                     : fmt::format("`shoal swap {} {}` makes it live.", request.store, version)));
  }

  const Arguments& arguments;
  Target& target;
  PushRequest request;
  ClusterState state;
};

Result<Exit> build_and_send(const Arguments& arguments, Target& target) {
  SHOAL_TRY(check_flags(arguments));
  SHOAL_TRY(check_source(arguments));
  SHOAL_LET(request, parse_request(arguments));
  SHOAL_LET(step, BuildStep::parse(arguments));
  SHOAL_LET(state, target.describe());
  SHOAL_TRY(request.check(*state.catalog));
  target.spare_serving_nodes(state);
  request.id = target.runtime()->random();
  Pushing pushing{arguments, target, request, state};
  if (arguments.has("from"))
    return is_folder_url(arguments.text("from")) ? pushing.from_folder() : pushing.from_url();

  SHOAL_LET(scratch, ScratchFolder::create(arguments.text("scratch")));
  const RemovedOnSignal removal(scratch->path());
  return arguments.has("incremental") ? pushing.from_changes(step, scratch->path())
                                      : pushing.from_files(step, scratch->path());
}

Result<Exit> push(const Arguments& arguments, Target& target) {
  auto outcome = build_and_send(arguments, target);
  if (outcome || is_transient(outcome.error())) return outcome;
  return nothing_changed(outcome.error());
}

Result<Exit> build(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(step, BuildStep::parse_standalone(arguments));
  const StandaloneBuild standalone{arguments.operands.front(), arguments.text("credentials"),
                                   arguments.text("scratch"), guard_against_signals};
  SHOAL_LET(report, standalone.run([&](const std::string& folder, bool durable) {
    step.build.durable = durable;
    return step.run(folder);
  }));
  print_build(arguments, report.manifest, report.duplicates);
  return Exit::done;
}

std::vector<Flag> with_build_flags(const std::vector<Flag>& own) {
  std::vector<Flag> flags = BuildStep::flags();
  flags.insert(flags.end(), own.begin(), own.end());
  return flags;
}

}  // namespace

std::vector<Command> push_commands() {
  return {
      {"push", "STORE [FILE...]", "Make files, local or at a URL, a store's new version, and swap it live",
       "shoal push vendors oui.csv --key Assignment --on-duplicate last\nshoal get vendors 00000C",
       with_build_flags({
           {"scratch", "FOLDER", "Where to build; by default $TMPDIR or /var/tmp"},
           {"from", "FOLDER|URL",
            "Push a finished build, in place of files: http(s), s3, swift or (s)webhdfs"},
           {"credentials", "FILE",
            "On the nodes: NAME=VALUE lines for that URL, in place of their environment"},
           {"incremental", "", "The files hold only records to add to the live version, or to replace in it"},
           {"delete-if", "COLUMN=VALUE", "With --incremental: a record with this value deletes its key"},
           {"delete-keys", "FILE", "With --incremental: keys to delete, one a line"},
           {"base", "N", "With --incremental: refuse unless this is the live version"},
           {"whole", "", "Send every record, and train a new dictionary, whatever the live version holds"},
           {"replicas", "N|ZONE=N,...",
            "Copies of each record; by default 3, or one a node. Stays with the store"},
           {"keep", "N", "Versions to keep, the live one included; by default 3. Stays with the store"},
           {"version", "N", "The new version's number; by default the next"},
           {"no-swap", "", "Fetch the version, but leave the live one as it is"},
           {"force", "",
            "Allow a push that is empty, has under half the live version's records, or replaces writes for "
            "good"},
           {"rate", "SIZE", "Bytes a second that each node may fetch"},
       }),
       push},
      {"build", "OUT FILE...", "Make a version's files in a folder or at a URL, with no cluster",
       "shoal build out oui.csv --key Assignment --on-duplicate last\nshoal push vendors --from out",
       BuildStep::standalone_flags(), build},
  };
}

}  // namespace shoal
