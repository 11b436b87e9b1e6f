function [outputs, seconds] = hpbench_call(name, count, H, sys)
% In a file of its own, where no local function can be taken for the user's.
outputs = cell(1, count);
start = tic();
[outputs{:}] = feval(name, H, sys);
seconds = toc(start);
end
