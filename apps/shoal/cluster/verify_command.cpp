#include <shoal/cluster.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/cluster/cluster_commands.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/own_terms.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

void print_verification(wire::VerifyCluster::Reply::Reader report) {
  std::string lines;
  for (const auto& [heading, findings] :
       {std::pair("Healed:\n", report.getHealed()), std::pair("Given up:\n", report.getAccepted()),
        std::pair("Lost:\n", report.getLost()), std::pair("Not healed:\n", report.getDamaged()),
        std::pair("Not read:\n", report.getSkipped()), std::pair("Not verified:\n", report.getFailures())}) {
    if (findings.size() > 0) lines += heading;
    for (const auto finding : findings)
      lines += fmt::format("  node {}: {}\n", finding.getNode(), in_own_terms(as_view(finding.getText())));
  }
  print(fmt::format("Read {}.{}\n{}", format_size(report.getBytes()),
                    lines.empty() ? " Nothing is damaged." : "", lines));
}

Result<Exit> run_verify(const Arguments& arguments, Target& target) {
  const auto request = Message<wire::VerifyCluster>::build([&](auto out) {
    if (arguments.has("accept-loss")) out.setAcceptLoss(arguments.text("accept-loss"));
  });
  SHOAL_LET(report, target.call(request, show_job()));
  arguments.has("json") ? print_reply(*report) : print_verification(*report);
  return exit_after(*report);
}

}  // namespace

std::vector<Command> verify_commands() {
  return {
      {"cluster verify",
       "",
       "Read every stored byte, heal what is damaged, and say what is lost",
       "shoal cluster verify",
       {{"accept-loss", "STORE", "Go on without what this store has lost: those keys then read as absent"}},
       run_verify,
       {"VerifyCluster"}}};
}

}  // namespace shoal
